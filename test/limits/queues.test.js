import { dataOf, HTTP, newGate, range, scenario, SOCKET, until } from '../support/scenario.js';
import { KiB, MiB } from './support.js';

const ACK = { ack: true };
/** Data that makes a delivery on `channel` exactly this large. */
const filling = (channel, bytes) => 'x'.repeat(bytes - JSON.stringify({ channel, data: '' }).length);

scenario(
  'a queue may fill to its last byte, and one message more ends that session alone',
  { limits: { maxSessionQueueBytes: 10_000 } },
  async (t, { server, join, reopen }) => {
    // Acknowledging sessions get messages only when they ask, on every transport.
    const [reader, laggard] = [
      await join({ ext: ACK, subscribe: ['/a'] }),
      await join({ ext: ACK, subscribe: ['/a'] }),
    ];
    for (const _ of range(10)) await server.publish('/a', filling('/a', 1000));
    t.equal(laggard.session.queue.room, 0);
    t.equal(server.statistics.queuedBytes, 10_000, 'shared messages count once');
    const { ext } = await reader.poll();
    await reader.poll({ ext });
    await server.publish('/a', 'one more');
    t.equal(laggard.session.endReason, 'slow');
    const farewell = await reopen(laggard).poll();
    t.match(farewell, { advice: { reconnect: 'handshake' }, ext: { cause: /limits\.maxSessionQueueBytes/ } });
    t.equal((await reader.drain()).length, 11);
  },
);

scenario(
  'a message that no queue could hold is refused, and ends no subscriber',
  { limits: { maxSessionQueueBytes: 2000 } },
  async (t, { join }) => {
    const [subscriber, publisher] = [await join({ subscribe: ['/a'] }), await join()];
    t.match(await publisher.publish('/a', filling('/a', 2001)), { error: /limits\.maxSessionQueueBytes/ });
    t.match(await publisher.publish('/a', filling('/a', 2000)), { successful: true });
    t.equal((await subscriber.drain()).length, 1);
  },
);

scenario(
  'past the total, the session furthest behind is ended',
  { limits: { maxTotalQueueBytes: 10_000 } },
  async (t, { server, join, reopen }) => {
    const [near, far] = [await join({ ext: ACK, subscribe: ['/a'] }), await join({ ext: ACK, subscribe: ['/b'] })];
    for (const channel of [...Array(7).fill('/b'), ...Array(3).fill('/a')])
      await server.publish(channel, filling(channel, 1000));
    t.match(server.statistics, { queuedBytes: 10_000, slowConsumers: 0 });
    await server.publish('/a', filling('/a', 1000));
    t.match(server.statistics, { queuedBytes: 4000, slowConsumers: 1 });
    t.match(await reopen(far).poll(), { ext: { cause: /limits\.maxTotalQueueBytes/ } });
    t.equal((await near.drain()).length, 4);
  },
);

scenario(
  'a socket that is faster than a hook is paused, and loses nothing',
  { on: SOCKET },
  async (t, { server, join }) => {
    const [client, bystander] = [await join(), await join()];
    const gate = newGate();
    const order = [];
    server.securityPolicy = {
      canPublish: (_, session, __, { data }) => session !== client.session || (order.push(data.n) && gate.wait(true)),
    };
    const before = server.statistics.messagesIn;
    const padding = 'x'.repeat(64 * KiB);
    const replies = range(300).map((n) => client.publish('/a', { n, padding }));
    await gate.reached;
    // Each round trip gives the server turns in which it could read on.
    for (const _ of range(50)) await bystander.publish('/b', 1);
    const read = server.statistics.messagesIn - before - 50;
    t.ok(read * padding.length < 2 * MiB, `it has read ${read} of 300 messages`);
    gate.open();
    t.ok((await Promise.all(replies)).every((reply) => reply.successful));
    t.strictSame(order, range(300));
  },
);

scenario(
  'requests that pile up behind a hook are refused, and those before them served',
  { on: HTTP, limits: { maxSessionQueueBytes: 10_000 } },
  async (t, { server, join }) => {
    const client = await join();
    const gate = newGate();
    const served = [];
    server.securityPolicy = { canPublish: (_, __, ___, message) => served.push(message) && gate.wait(true) };
    const before = server.statistics.messagesIn;
    const waiting = range(3).map((n) => client.publish('/a', String(n).repeat(4000)));
    await until(() => server.statistics.messagesIn === before + 3);
    t.match(await client.publish('/a', 'surplus'), { error: /^429:limits\.maxSessionQueueBytes/ });
    gate.open();
    t.match(
      await Promise.all(waiting),
      range(3).map(() => ({ successful: true })),
    );
    t.notOk(dataOf(served).includes('surplus'));
  },
);
