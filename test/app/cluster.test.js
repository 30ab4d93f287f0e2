import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Delivery } from 'perihelion/app';
import { redisEngine } from 'perihelion/redis';
import t from 'tap';
import { increment, stored } from '../scheduler/support.js';
import { newClient, newSession } from '../support/client.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { startServer } from '../support/server.js';
import ledger from './ledger.js';
import { launch, settledRecords } from './processes.js';
import { heardBy, Journal, startApp } from './support.js';

const LEDGER_NODE = fileURLToPath(new URL('ledger-node.js', import.meta.url));

t.test('an application on two nodes', needsRedis, async (t) => {
  const { url } = await startRedis(t);
  const engineFor = (t) => redisEngine({ url, prefix: `${t.name}:` });
  const startNodes = (t, definition) =>
    Promise.all([1, 2].map(() => startApp(t, definition, { engine: engineFor(t) })));

  t.test('initialize commits once when they start together', async (t) => {
    const [one] = await startNodes(t, { initialize: (_props, ctx) => increment('initialized')(ctx.tx) });
    t.strictSame(await stored(one.server.scheduler), { initialized: 1 });
  });

  t.test('a channel has members on both, who see one order', async (t) => {
    const [one, two] = await startNodes(t);
    const [alice, bob, eve] = [await one.login('alice'), await two.login('bob'), await two.login('eve')];
    await eve.subscribe('/**');
    await one.inTask(async (ctx) => {
      const room = await ctx.channels.createChannel('/room', null, Delivery.RELIABLE);
      for (const { id } of [alice, bob]) await room.join(await ctx.sessions.get(id));
    });
    t.notOk((await eve.publish('/room', 'forged')).successful);
    await Promise.all([...Array(20).keys()].map((number) => [alice, bob][number % 2].publish('/room', number)));
    await one.inTask(async (ctx) => {
      const room = await ctx.channels.getChannel('/room');
      await room.leave(await ctx.sessions.get(bob.id));
      await room.send(null, 'alice alone');
    });
    const [byAlice, byBob, byEve] = await heardBy(two, alice, bob, eve);
    t.strictSame([byAlice, new Set(byBob).size, byEve], [[...byBob, 'alice alone'], 20, []]);
  });

  t.test('a new channel shuts out the earlier subscribers of the other node', async (t) => {
    const [one, two] = await startNodes(t);
    const [bob, eve, oscar] = [await two.login('bob'), await two.login('eve'), await two.login('oscar')];
    await Promise.all([bob.subscribe('/room'), eve.subscribe('/room'), oscar.subscribe('/*')]);
    await one.server.publish('/room', 'open');
    await oscar.heard.until(1);
    await one.inTask(async (ctx) => {
      const room = await ctx.channels.createChannel('/room', null, Delivery.RELIABLE);
      await room.join(await ctx.sessions.get(bob.id));
    });
    await heardBy(one, bob);
    await one.server.publish('/room', 'closed');
    t.strictSame(await heardBy(one, bob, eve, oscar), [['open', 'closed'], ['open'], ['open']]);
  });

  t.test('a session is found, sent to and disconnected from the other node', async (t) => {
    const ends = new Journal();
    const disconnected = (graceful, ctx) => ctx.tx.afterCommit(() => ends.add(graceful));
    const [one, two] = await startNodes(t, { sessionListeners: { player: { disconnected } } });
    const bob = await two.login('bob');
    await one.inTask(async (ctx) => (await ctx.sessions.get(bob.id)).send('text').send(Uint8Array.of(7)).disconnect());
    await bob.ended;
    const [text, bytes] = bob.heard.entries.map(([, data]) => data);
    t.strictSame([text, [...new Uint8Array(bytes.data)], await ends.until(1)], ['text', [7], [false]]);
  });

  t.test('a user cannot be on both, but can move at once', async (t) => {
    const [one, two] = await startNodes(t);
    const alice = await one.login('alice');
    t.match((await two.login('alice')).reply.error, 'already_logged_in');
    await alice.logOut();
    t.ok((await two.login('alice')).reply.successful);
  });

  t.test("'replace' ends the login on the other node", async (t) => {
    const disconnected = (_graceful, ctx) => increment('ends')(ctx.tx);
    const [one, two] = await startNodes(t, {
      duplicateLogin: 'replace',
      sessionListeners: { player: { disconnected } },
    });
    const first = await one.login('alice');
    t.ok((await two.login('alice')).reply.successful);
    await first.ended;
    await one.stop();
    t.strictSame(await stored(two.server.scheduler), { ends: 1 });
  });

  t.test('durable tasks are cancelled from the other node, and pass to it at a stop', async (t) => {
    const runs = new Journal();
    const [one, two] = await startNodes(t, {
      tasks: { tick: (name, ctx) => ctx.tx.afterCommit(() => runs.add(name)) },
    });
    const id = await one.inTask((ctx) => {
      ctx.tasks.schedule('tick', 'kept', { period: 50 });
      return ctx.tasks.schedule('tick', 'cancelled', { period: 50 });
    });
    t.ok(await two.inTask((ctx) => ctx.tasks.cancel(id)));
    await one.stop();
    const before = runs.entries.length;
    t.strictSame((await runs.until(before + 3)).slice(before, before + 3), ['kept', 'kept', 'kept']);
  });

  for (const signal of ['SIGKILL', 'SIGSTOP']) {
    t.test(`the logins and tasks of a node that gets ${signal} are taken over once`, async (t) => {
      const prepare = (server) => ledger(server);
      const [{ server }] = await Promise.all([1, 2].map(() => startServer(t, { engine: engineFor(t), prepare })));
      const doomed = launch(t, LEDGER_NODE, url, `${t.name}:`);
      for (let transfer = 0; transfer < 5; transfer++) {
        const client = await newSession(t, `${await doomed.url}/cometd`);
        const order = { transfer, from: 0, to: 1, amount: 1, delay: 1_000 };
        t.ok((await client.publish('/service/session', order)).successful);
      }
      doomed.signal(signal);
      await settledRecords(server, (keys) => !keys.some((key) => /^(login|member|joined|task|timer)\|/.test(key)));
      if (signal === 'SIGSTOP') {
        // It wakes with its timers overdue and its sessions still there.
        doomed.signal('SIGCONT');
        const client = newClient(t, `${await doomed.url}/cometd`, { transport: 'long-polling' });
        while (!(await client.handshake()).successful) await sleep(50);
        t.match(doomed.output, /lost its lease/);
      }
      const counts = async (prefix) => Object.values(await stored(server.scheduler, prefix));
      t.strictSame([await counts('audit/'), await counts('lost/')], [Array(5).fill(1), Array(5).fill(1)]);
    });
  }
});
