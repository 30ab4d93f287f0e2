import { setImmediate as nextTurn } from 'node:timers/promises';
import { memoryEngine } from 'perihelion';
import t from 'tap';
import { increment, intercepted, latch, listen, retryable, startServer, stored } from './support.js';

t.test('a publish in a task leaves at commit, once, and never if the task fails', async (t) => {
  const { server, scheduler } = await startServer(t);
  const subscriber = await listen(server, '/stock');
  const [published, finish] = [latch(), latch()];
  const task = scheduler.runTask(async (tx) => {
    const data = { attempt: tx.attempt };
    t.equal(await server.publish('/stock', data), true);
    data.attempt = 'changed';
    if (tx.attempt === 1) throw retryable();
    published.open();
    await finish;
  });
  await published;
  t.strictSame(await subscriber.drain(), []);
  finish.open();
  await task;
  await t.rejects(scheduler.runTask(() => server.publish('/stock', 'lost').then(() => Promise.reject(new Error()))));
  t.strictSame(await subscriber.drain(), [{ attempt: 2 }]);
});

t.test('subscribing, delivering, unsubscribing and disconnecting take effect at commit, in order', async (t) => {
  const { server, scheduler } = await startServer(t);
  const local = server.newLocalSession();
  await local.handshake();
  const session = local.serverSession;
  const channel = server.createChannelIfAbsent('/room');
  const events = [];
  session.addListener({
    queued: (...details) => events.push(details.at(-1).data),
    removed: () => events.push('removed'),
  });
  const everything = async () => {
    await server.publish('/room', 'before');
    await channel.subscribe(session);
    await server.publish('/room', 'member');
    await session.deliver(null, '/direct', 'direct');
    await channel.unsubscribe(session);
    await server.publish('/room', 'after');
    session.disconnect();
    await nextTurn();
    t.strictSame([events, session.isConnected, session.subscriptions.size], [[], true, 0]);
  };
  await t.rejects(
    scheduler.runTask(() => everything().then(() => Promise.reject(new Error('undo')))),
    /undo/,
  );
  await scheduler.runTask(everything);
  t.strictSame(events.filter(Boolean), ['member', 'direct', 'removed']);
});

t.test('a listener that a commit reaches is outside it, and may run a task on the same hot key', async (t) => {
  const { server, scheduler, logged } = await startServer(t, { scheduler: { concurrency: 2 } });
  const heard = [];
  server.createChannelIfAbsent('/count').addListener({
    onMessage() {
      heard.push(scheduler.runTask(increment('count')));
      return heard.at(-1);
    },
  });
  const count = async (tx) => (await increment('count')(tx), server.publish('/count', {}));
  await Promise.all(Array.from({ length: 20 }, () => scheduler.runTask(count)));
  await Promise.all(heard);
  t.equal(heard.length, 20, 'it hears only of the runs that committed');
  t.strictSame([await stored(scheduler), logged], [{ count: 40 }, []]);
});

t.test('a timer that outlives a committed task is outside it', async (t) => {
  const { server, scheduler } = await startServer(t);
  const subscriber = await listen(server, '/late');
  const [committed, later] = [latch(), latch()];
  await scheduler.runTask(() => {
    setTimeout(async () => {
      await committed;
      later.open(Promise.all([server.publish('/late', 'timer'), scheduler.runTask(increment('a'))]));
    });
  });
  committed.open();
  await later;
  t.strictSame([await subscriber.drain(), await stored(scheduler)], [['timer'], { a: 1 }]);
});

t.test('what is started while the commit is under way follows that commit', async (t) => {
  const [committing, sent] = [latch(), latch()];
  const engine = intercepted(memoryEngine(), async (_, proceed) => (committing.open(), await sent, proceed()));
  const { server, scheduler } = await startServer(t, { engine });
  const subscriber = await listen(server, '/late');
  const followUp = latch();
  await scheduler.runTask(async (tx) => {
    tx.set('a', 1);
    await server.publish('/late', 'in the task');
    committing.then(() => {
      server.publish('/late', 'during the commit');
      followUp.open(scheduler.runTask(increment('a')));
      sent.open();
    });
  });
  await followUp;
  t.strictSame(await subscriber.drain(), ['in the task', 'during the commit']);
  t.strictSame(await stored(scheduler), { a: 2 });
});
