import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { newClient, newSession } from '../support/client.js';
import { from, idsOf, invalidId, numbers, onEachEngine, publishAll, startRetaining } from './support.js';

const A = '/topic/a';

onEachEngine(t, (t, newStore, engineName) => {
  const start = (t, options) => startRetaining(t, { engine: newStore()(), ...options });

  t.test('F43 a handshake at a versioned path is told of replay, and the policy reads its token', async (t) => {
    const seen = [];
    const canHandshake = (_, { context }) => seen.push(context.headers.authorization) > 0;
    const { url } = await start(t, { securityPolicy: { canHandshake } });
    const sent = [];
    for (const authorization of ['OAuth x', 'Bearer x', 'x']) {
      for (const ext of [undefined, { replay: true }]) {
        const client = newClient(t, `${url}/58.0`, { transport: 'long-polling', headers: { authorization } });
        t.equal((await client.handshake({ ext })).ext.replay, true);
        sent.push(authorization);
      }
    }
    t.strictSame(seen, sent);
  });

  t.test('F44 -1, -2 and an id each start in their place while an event is being published', async (t) => {
    const { server, url } = await start(t);
    await publishAll(server, A, 1, 3);
    const clients = await Promise.all([1, 2, 3].map(() => newSession(t, url)));
    const subscribes = [-1, -2, 2].map((id, index) => clients[index].subscribe(A, from(A, id)));
    const [, fresh] = await Promise.all([server.publish(A, { n: 4 }), ...subscribes]);
    await server.publish(A, { n: 5 });
    const after = fresh.ext.replay[A];
    t.ok(after === 3 || after === 4);
    t.strictSame(idsOf(await clients[0].receive(5 - after)), numbers(after + 1, 5));
    t.strictSame(idsOf(await clients[2].receive(3)), [3, 4, 5]);
    const all = await clients[1].receive(5);
    t.strictSame(idsOf(all), numbers(1, 5));
    for (const { data } of all) {
      t.equal(data.n, data.event.replayId);
      t.equal(new Date(data.event.createdDate).toISOString(), data.event.createdDate);
    }
    for (const client of clients) t.strictSame(await client.drain(), []);
  });

  t.test('F45 an id that is gone or was never issued is refused, and -2 then succeeds', async (t) => {
    const { server, url } = await start(t, { retention: { maxMessages: 10 } });
    await publishAll(server, A, 1, 100);
    const client = await newSession(t, url);
    for (const id of [82, 89, 101, 0, -3, 90.5, 1e21, true]) {
      t.equal((await client.subscribe(A, from(A, id))).error, invalidId(id));
    }
    t.equal((await client.subscribe(A, from(A, 'x'))).error, invalidId('"x"'));
    t.equal(server.getChannel(A).subscribers.size, 0);
    for (const id of [-2, 90, '90']) {
      t.match(await client.subscribe(A, from(A, id)), { successful: true, ext: { replay: { [A]: 90 } } });
      t.strictSame(idsOf(await client.receive(10)), numbers(91, 100));
    }
  });

  t.test('F46 other keys of the replay map are ignored, and a missing or null entry means -1', async (t) => {
    const { server, url } = await start(t);
    await server.publish(A, {});
    const maps = [{ '/topic/b': 99 }, { [A]: null }, { [A]: -1, '/topic/*': -2 }, {}, true, null];
    const clients = await Promise.all(maps.map(() => newSession(t, url)));
    await Promise.all(maps.map((replay, index) => clients[index].subscribe(A, { ext: { replay } })));
    await server.publish(A, {});
    for (const client of clients) t.strictSame(idsOf(await client.receive()), [2]);
  });

  t.test('subscribes that race a stream of publishes see no gap and no repeat', async (t) => {
    const { server, url } = await start(t);
    const clients = await Promise.all(numbers(1, 12).map(() => newSession(t, url)));
    const starts = [];
    let published = 0;
    const publishing = numbers(1, 8).map(async () => {
      while (published < 1200) {
        const index = ++published / 100 - 1;
        const id = [-1, -2, published - 50][index % 3];
        if (clients[index]) starts[index] = clients[index].subscribe(A, from(A, id));
        await server.publish(A, {});
        await sleep(0);
      }
    });
    await Promise.all(publishing);
    for (const [index, client] of clients.entries()) {
      const after = (await starts[index]).ext.replay[A];
      t.strictSame(idsOf(await client.receive(1200 - after)), numbers(after + 1, 1200));
      t.strictSame(await client.drain(), []);
    }
  });

  t.test('-2 on a full log that drops an entry for each new one gets an unbroken run', async (t) => {
    const engine = newStore()();
    const { server, url } = await startRetaining(t, { engine, retention: { maxMessages: 20 } });
    await publishAll(server, A, 1, 20);
    const readLog = engine.readLog.bind(engine);
    engine.readLog = async (...request) => {
      const page = await readLog(...request);
      if (page.last === 20) await publishAll(server, A, 21, 25);
      return page;
    };
    const client = await newSession(t, url);
    await client.subscribe(A, from(A, -2));
    t.strictSame(idsOf(await client.receive(25)), numbers(1, 25));
  });

  t.test('messages expire by age, and their ids are not used again', async (t) => {
    const { server, url } = await start(t, { retention: { maxAge: 300 } });
    await publishAll(server, A, 1, 3);
    while ((await server.history(A)).messages.length > 0) await sleep(50);
    const client = await newSession(t, url);
    t.equal((await client.subscribe(A, from(A, 2))).error, invalidId(2));
    t.equal((await client.subscribe(A, from(A, 3))).successful, true, 'nothing after 3 has been lost');
    await server.publish(A, {});
    t.strictSame(idsOf(await client.receive()), [4]);
  });

  if (engineName !== 'memory') {
    t.test('the log and its limits survive a restart', async (t) => {
      const open = newStore();
      const before = await startRetaining(t, { engine: open(), retention: { maxMessages: 5 } });
      await publishAll(before.server, A, 1, 8);
      const { messages } = await before.server.history(A);
      await before.app.close();
      const { server, url } = await startRetaining(t, { engine: open(), retention: { maxMessages: 5 } });
      const client = await newSession(t, url);
      await client.subscribe(A, from(A, -2));
      t.strictSame(await client.receive(5), messages);
      await server.publish(A, {});
      t.strictSame(idsOf(await client.receive()), [9]);
      t.match(await server.history(A), { first: 5, last: 9 });
    });
  }

  t.test("a task's publishes are stored with its commit, once, and not at all if it fails", async (t) => {
    const { server } = await start(t);
    const publishing = (fail) =>
      server.scheduler.runTask(async (tx) => {
        await publishAll(server, A, 1, 2, { attempt: tx.attempt });
        if (fail(tx)) throw Object.assign(new Error('no'), { shouldRetry: tx.attempt === 1 });
      });
    await t.rejects(publishing(() => true));
    await publishing((tx) => tx.attempt === 1);
    const { messages } = await server.history(A);
    t.strictSame(idsOf(messages), [1, 2]);
    t.match(messages, [{ data: { n: 1, attempt: 2 } }, { data: { n: 2, attempt: 2 } }]);
  });

  t.test('data of any kind comes back as it was delivered live', async (t) => {
    const { server, url } = await start(t);
    const live = await newSession(t, url, { subscribe: [A] });
    const publisher = await newSession(t, url, { transport: 'long-polling' });
    const texts = ['{"n":3889108265204450030}', '3889108265204450030', '[1.0]', '"é\\u0000\\n"', 'null'];
    texts.push('{"event":"click","x":1}', '{"event":{"type":"t","replayId":77}}', '{"__proto__":{"a":1}}');
    for (const text of texts) {
      await publisher.post(`[{"channel":"${A}","id":"1","clientId":"${publisher.clientId}","data":${text}}]`);
    }
    await server.publish(A, new Uint8Array([0x86, 0x4f, 0xd2, 0x6f]));
    const delivered = await live.receive(9);
    const late = await newSession(t, url);
    await late.subscribe(A, from(A, -2));
    t.strictSame(await late.receive(9), delivered);
    t.strictSame(idsOf(delivered), numbers(1, 9));
    const expected = ['{"n":3889108265204450030,', '{"payload":3889108265204450030,', '{"payload":[1.0],'];
    expected.push('{"payload":"é\\u0000\\n",', '{"payload":null,', '{"event":{"value":"click","replayId":6,');
    expected.push('{"event":{"type":"t","replayId":7,', '{"__proto__":{"a":1},');
    for (const text of expected) for (const client of [live, late]) t.match(client.texts.join(), `"data":${text}`);
    t.match(delivered[8], { data: { data: 'Hello' }, ext: { binary: {} } });
  });
});

t.test('a session that may not subscribe gets no backlog, and learns nothing of the log', async (t) => {
  const { server, url } = await startRetaining(t, { securityPolicy: { canSubscribe: () => false } });
  await server.publish(A, {});
  const client = await newSession(t, url);
  for (const id of [-2, 99]) {
    const reply = await client.subscribe(A, from(A, id));
    t.match(reply, { error: /^403:.*subscribe_denied/, ext: undefined });
  }
  t.strictSame(await client.drain(), []);
});

t.test("the backlog passes the server's and the session's outgoing extensions as live messages do", async (t) => {
  const redact = {
    name: 'redact',
    outgoing(_, session, { data }) {
      if (data) data.times = (data.times ?? 0) + 1;
      return data?.n !== 2;
    },
  };
  const { server, url } = await startRetaining(t, { extensions: [redact] });
  await publishAll(server, A, 1, 3);
  await server.scheduler.runTask(() => publishAll(server, A, 1, 3));
  const client = await newSession(t, url);
  const notThree = { name: 'not three', outgoing: async (_, session, { data }) => data?.n !== 3 };
  server.getSession(client.clientId).addExtension(notThree);
  await client.subscribe(A, from(A, -2));
  await server.publish(A, { n: 9 });
  const seen = (await client.receive(3)).map(({ data }) => [data.n, data.times]);
  t.strictSame(seen.flat(), [1, 1, 1, 1, 9, 1]);
});

t.test('a wildcard gets live events, and cannot ask for a position', async (t) => {
  const { server, url } = await startRetaining(t);
  const client = await newSession(t, url);
  await server.publish(A, {});
  for (const id of [-2, 1]) {
    t.match((await client.subscribe('/topic/*', from('/topic/*', id))).error, /^400:.*by name:replay_on_wildcard$/);
  }
  await client.subscribe('/topic/*', from('/topic/*', -1));
  await server.publish(A, {});
  t.strictSame(idsOf(await client.receive()), [2]);
  await client.subscribe(A, from(A, 2));
  await server.publish(A, {});
  t.strictSame(idsOf(await client.drain()), [3], 'once through two subscriptions');
});

t.test('a channel that is not retained is left as it is, and has no ids to resume from', async (t) => {
  const { server, url } = await startRetaining(t);
  const client = await newSession(t, url);
  t.match((await client.subscribe('/plain', from('/plain', 3))).error, /^400:.*:replay_not_retained$/);
  t.match(await client.subscribe('/plain', from('/plain', -2)), { successful: true, ext: undefined });
  await server.publish('/plain', 7);
  t.strictSame(await client.receive(), [{ channel: '/plain', data: 7 }]);
  t.equal(await server.history('/plain'), null);
});

t.test('each channel of one subscribe starts from its own id', async (t) => {
  const { server, url } = await startRetaining(t);
  await publishAll(server, A, 1, 2);
  await publishAll(server, '/topic/b', 1, 3);
  const client = await newSession(t, url);
  const reply = await client.subscribe([A, '/topic/b'], { ext: { replay: { [A]: -2, '/topic/b': 2 } } });
  t.strictSame(reply.ext.replay, { [A]: 0, '/topic/b': 2 });
  t.strictSame(idsOf(await client.receive(3)), [1, 2, 3]);
});

t.test('history is read in pages', async (t) => {
  const { server } = await startRetaining(t);
  await publishAll(server, A, 1, 5);
  const page = await server.history(A, { after: 1, limit: 2 });
  t.strictSame(idsOf(page.messages), [2, 3]);
  t.match(page, { first: 1, last: 5, next: 3 });
  t.match(await server.history(A, { after: 5 }), { messages: { length: 0 }, next: 5 });
});
