import { setTimeout as sleep } from 'node:timers/promises';
import { AckExtension, BinaryExtension } from 'cometd';
import fc from 'fast-check';
import Fastify from 'fastify';
import { BayeuxServer, Refusal } from 'perihelion';
import { ReplayExtension } from 'perihelion/client';
import { presence, replay } from 'perihelion/extensions';
import { bayeux } from 'perihelion/fastify';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { newFolder, numbers, publishAll, startRetaining } from '../replay/support.js';
import { startCable } from '../support/cable.js';
import { newSession, TRANSPORTS } from '../support/client.js';
import { startServer } from '../support/server.js';
import { Application, endSessions } from './support.js';

const A = '/topic/a';
const through = (cable) => `http://127.0.0.1:${cable.port}/cometd`;

for (const transport of TRANSPORTS) {
  t.test(`on ${transport}, a restart of the server loses nothing, even before the first message`, async (t) => {
    const path = newFolder();
    const before = await startRetaining(t, { engine: lmdbEngine({ path }) });
    await publishAll(before.server, A, 1, 2);
    const cable = await startCable(t, before.port);
    const app = new Application(t, through(cable), { transport });
    app.subscribe(A);
    app.subscribe('/topic/empty');
    await app.confirmed(2);
    cable.unplug();
    await before.app.close();
    const { server } = await startRetaining(t, { engine: lmdbEngine({ path }), port: before.port });
    await publishAll(server, A, 3, 4);
    await server.publish('/topic/empty', {});
    cable.plugIn();
    await app.received(3);
    t.strictSame(app.ids, [3, 4, 1]);
    t.strictSame([app.replay.positions, app.saved], Array(2).fill({ [A]: 4, '/topic/empty': 1 }));
    t.strictSame(app.gaps, []);
  });

  for (const extensions of [{}, { ack: new AckExtension() }]) {
    const name = `on ${transport} with [${Object.keys(extensions).join()}]`;
    t.test(`${name}, every message arrives once through cuts, lost answers and ended sessions`, async (t) => {
      const { server, port } = await startRetaining(t);
      const cable = await startCable(t, port);
      const app = new Application(t, through(cable), { transport, extensions, backoffIncrement: 5, maxBackoff: 20 });
      app.subscribe(A, { from: -2 });
      await app.confirmed();
      const faults = [
        () => cable.cut(),
        () => endSessions(server),
        async () => {
          cable.losesAnswers = true;
          await sleep(10);
          cable.cut();
          cable.plugIn();
        },
      ];
      const steps = fc.sample(fc.tuple(fc.constantFrom(...faults), fc.nat(40)), { seed: 7, numRuns: 40 });
      for (const [fault, pause] of steps) {
        await Promise.all([publishAll(server, A, 1, 25, { padding: 'x'.repeat(4000) }), sleep(pause % 3).then(fault)]);
        await sleep(pause);
      }
      await app.until(() => app.saved[A] === 1000);
      t.strictSame(app.ids, numbers(1, 1000));
      t.strictSame(app.gaps, []);
    });
  }
}

t.test('a server with replay alone still repairs a broken connection', async (t) => {
  const server = new BayeuxServer({ extensions: [replay({ channels: [A] })] });
  const http = Fastify({ forceCloseConnections: true }).register(bayeux, { server });
  t.teardown(() => http.close());
  await http.listen({ port: 0, host: '127.0.0.1' });
  const cable = await startCable(t, http.server.address().port);
  const app = new Application(t, through(cable));
  app.subscribe(A);
  await app.confirmed();
  cable.losesAnswers = true;
  await publishAll(server, A, 1, 2);
  await sleep(20);
  cable.cut();
  cable.plugIn();
  await app.received(2);
  t.strictSame(app.ids, [1, 2]);
});

t.test('a saved position outranks `from`, also as text', async (t) => {
  const { server, url } = await startRetaining(t);
  await publishAll(server, A, 1, 4);
  const app = new Application(t, url, { positions: { [A]: '2', '/topic/later': 9 } });
  app.subscribe(`${A}/`, { from: -2 });
  await app.received(2);
  t.strictSame(app.ids, [3, 4]);
  t.strictSame(app.replay.positions, { [A]: 4, '/topic/later': 9 });
});

for (const after of [0, 2, 500]) {
  t.test(`resuming from ${after} in a log of 8 to 10 reports a gap, and then gives what is left`, async (t) => {
    const { server, url } = await startRetaining(t, { retention: { maxMessages: 3 } });
    await publishAll(server, A, 1, 10);
    const app = new Application(t, url, { positions: { [A]: after } });
    app.subscribe(A);
    await app.until(() => app.gaps.length + app.messages.length > 0);
    t.strictSame(app.gaps, [{ channel: A, reason: 'expired', after }]);
    await app.received(3);
    t.strictSame([app.ids, app.gaps.length], [[8, 9, 10], 1]);
  });
}

t.test('channels that are not retained are subscribed again, with a gap reported each time', async (t) => {
  const { server, url } = await startServer(t);
  const app = new Application(t, url);
  app.subscribe('/plain');
  app.subscribe('/wild/*');
  await app.confirmed(2);
  t.strictSame(app.gaps, []);
  endSessions(server);
  await app.confirmed(4);
  const gapOn = (channel) => ({ channel, reason: 'not-retained', after: undefined });
  t.strictSame(app.gaps, [gapOn('/plain'), gapOn('/wild/*')]);
  const data = { event: { replayId: 1 } };
  for (const channel of ['/plain', '/plain', '/wild/x']) await server.publish(channel, data);
  await app.received(3);
  t.strictSame(app.replay.positions, {});
});

t.test('a position on a channel that is no longer retained is a gap', async (t) => {
  const { url } = await startRetaining(t);
  const app = new Application(t, url, { positions: { '/plain': 3 } });
  app.subscribe('/plain');
  await app.confirmed();
  t.strictSame(app.gaps, [{ channel: '/plain', reason: 'not-retained', after: 3 }]);
});

t.test('a passing refusal is retried, and a lasting one is reported', async (t) => {
  const passing = [new Refusal(503, 'busy'), new Refusal(429, 'slow_down')];
  const canSubscribe = (_, session, { id }, { ext }) => id === A && ext.key === 'k' && (passing.pop() ?? true);
  const { url } = await startRetaining(t, { securityPolicy: { canSubscribe } });
  const app = new Application(t, url);
  app.subscribe('/topic/secret');
  app.subscribe(A, { ext: { key: 'k' } });
  await app.confirmed();
  t.strictSame(app.refusals, [['/topic/secret', '403:denied_by_security_policy:subscribe_denied']]);
});

t.test('what an earlier subscription has queued does not leak into a new one', async (t) => {
  const { server, url } = await startRetaining(t);
  const app = new Application(t, url);
  const first = app.subscribe(A);
  await app.confirmed();
  await publishAll(server, A, 1, 2);
  await app.received(2);
  await server.sessions[0].batch(async () => {
    await publishAll(server, A, 3, 4);
    first.unsubscribe();
    app.subscribe(A, { from: -2 });
    await app.confirmed(2);
  });
  await app.received(6);
  t.strictSame(app.ids, [1, 2, 1, 2, 3, 4]);
});

t.test('ids that a filter leaves out are not taken for a loss', async (t) => {
  const { server, url } = await startRetaining(t);
  const odd = { name: 'odd', outgoing: (_, session, { channel, data }) => channel !== A || data.n % 2 === 1 };
  server.addListener({ sessionAdded: (session) => session.addExtension(odd) });
  await publishAll(server, A, 1, 5);
  const app = new Application(t, url);
  app.subscribe(A, { from: -2 });
  await app.received(3);
  t.strictSame([app.ids, app.gaps], [[1, 3, 5], []]);
});

t.test('listeners share a subscription, see decoded bytes, and are not harmed by one that throws', async (t) => {
  const { server, url } = await startRetaining(t);
  const errors = t.capture(console, 'error');
  const app = new Application(t, url, { extensions: { binary: new BinaryExtension() } });
  const thrower = app.replay.subscribe(A, () => JSON.parse('{'));
  const keeper = app.subscribe(A);
  await app.confirmed();
  await server.publish(A, new Uint8Array([1, 2, 3]));
  await app.received(1);
  t.strictSame([...new Uint8Array(app.messages[0].data.data)], [1, 2, 3]);
  t.equal(errors().length, 1);
  thrower.unsubscribe();
  await server.publish(A, {});
  await app.received(2);
  const gone = new Promise((unsubscribed) => server.addListener({ unsubscribed }));
  keeper.unsubscribe();
  await gone;
  t.strictSame(app.replay.positions, {});
});

t.test('presence is kept right across a new handshake', async (t) => {
  const canHandshake = (_, session, { ext }) => Boolean((session.user = ext.user));
  const extensions = [presence({ channels: ['/room'] })];
  const { server, url } = await startServer(t, { extensions, securityPolicy: { canHandshake } });
  const join = (user) => newSession(t, url, { ext: { user }, subscribe: ['/room'] });
  const bob = await join('bob');
  const app = new Application(t, url, { handshake: { ext: { user: 'ann' } } });
  const known = new Set();
  let latest;
  const onPresence = (users, { joined, left }) => {
    for (const user of joined) known.add(user);
    for (const user of left) known.delete(user);
    app.emit('change', (latest = users.sort().join()));
  };
  app.subscribe('/room', { onPresence });
  await app.until(() => latest === 'ann,bob');
  server.getSession(app.cometd.getClientId()).disconnect(new Refusal(402, 'x', { advice: { reconnect: 'handshake' } }));
  await Promise.all([bob.disconnect(), join('cy')]);
  await app.until(() => latest === 'ann,cy');
  t.strictSame(known, new Set(['ann', 'cy']));
});

t.test('misuse is named at the call', async (t) => {
  t.throws(() => new ReplayExtension().subscribe(A, () => {}), /registerExtension/);
  const app = new Application(t, (await startRetaining(t)).url);
  t.throws(() => app.replay.subscribe(A), /listener function/);
  t.throws(() => app.subscribe(A, { from: 'yesterday' }), /not from yesterday/);
});
