import { BayeuxServer, errorOf, memoryEngine } from 'perihelion';
import { defineApp, Delivery } from 'perihelion/app';
import t from 'tap';
import { intercepted, latch, retryable, stored } from '../scheduler/support.js';
import { heardBy, Journal, startApp } from './support.js';

/** An application that notes each login and each end in `events` as it commits. */
function noting(events, rest = {}) {
  const note = (ctx, event) => ctx.tx.afterCommit(() => events.add(event));
  return {
    loggedIn: (session, ctx) => (note(ctx, `in ${session.name}`), 'player'),
    sessionListeners: { player: { disconnected: (graceful, ctx) => note(ctx, `out ${graceful}`) } },
    ...rest,
  };
}

t.test('a definition with a mistake is refused, and so is a second or a late application', async (t) => {
  t.throws(() => defineApp({ logedIn() {} }), /did you mean "loggedIn"/);
  t.throws(() => defineApp({ sessionListeners: { player() {} } }), /sessionListeners\.player/);
  t.throws(() => defineApp({ channelListeners: { moderator: {} } }), /receivedMessage/);
  const [server, running] = [new BayeuxServer(), new BayeuxServer()];
  t.teardown(() => running.stop());
  await defineApp({})(server);
  await t.rejects(defineApp({})(server), { code: 'APP_EXISTS' });
  await running.start();
  await t.rejects(defineApp({})(running), { code: 'APP_TOO_LATE' });
});

t.test('initialize commits once for a store; if it fails, so does the start, and the next tries again', async (t) => {
  const engine = memoryEngine();
  const seen = [];
  const initialize = (props, ctx) => {
    seen.push(props);
    ctx.tx.set(props.name, true);
    if (props.name === 'first') throw new Error('not yet');
  };
  const start = async (name) => {
    const server = new BayeuxServer({ engine });
    await defineApp({ initialize })(server, { name });
    await server.start();
    return stored(server.scheduler).finally(() => server.stop());
  };
  await t.rejects(start('first'), /not yet/);
  t.strictSame([await start('second'), await start('third')], [{ second: true }, { second: true }]);
  t.strictSame(seen, [{ name: 'first' }, { name: 'second' }]);
});

t.test('loggedIn sees the remote sessions that the policy allows, by user or as guests', async (t) => {
  const events = new Journal();
  const app = await startApp(t, noting(events));
  t.notOk((await app.login('banned')).reply.successful);
  await app.server.newLocalSession().handshake();
  for (const user of ['alice', undefined, undefined]) t.ok((await app.login(user)).reply.successful);
  t.match(events.entries, ['in alice', /^in guest-\w+$/, /^in guest-\w+$/]);
  t.equal(new Set(events.entries).size, 3);
});

t.test('a policy that is added after the application is still asked before loggedIn', async (t) => {
  const events = new Journal();
  const app = await startApp(t, noting(events));
  await app.server.stop();
  app.server.addPolicy({ canHandshake: (_server, session) => session.user !== 'mallory' });
  await app.server.start();
  for (const user of ['mallory', 'alice']) await app.login(user);
  t.strictSame(events.entries, ['in alice']);
});

t.test('null, an unknown name or a lasting error refuses a login and leaves nothing of it', async (t) => {
  const answers = {
    nobody: () => null,
    stranger: () => 'constructor',
    forgetful: () => {},
    broken: () => Promise.reject(new Error('secret')),
    flaky: (tx) => (tx.attempt < 3 ? Promise.reject(retryable()) : 'player'),
  };
  const events = new Journal();
  const loggedIn = ({ name }, { tx }) => (tx.set(name, tx.attempt), answers[name](tx));
  const app = await startApp(t, noting(events, { loggedIn }));
  for (const user of Object.keys(answers)) {
    const { reply } = await app.login(user);
    t.equal(reply.error, user === 'flaky' ? undefined : '403::handshake_denied', user);
  }
  t.strictSame(await stored(app.server.scheduler), { flaky: 3 });
  t.equal((await app.records('login|')).length, 1);
  t.match(app.logged.entries, [{ code: 'UNKNOWN_LISTENER' }, { code: 'UNKNOWN_LISTENER' }, { message: 'secret' }]);
  t.strictSame(events.entries, []);
});

t.test('a second login of a user is refused, until the first has ended', async (t) => {
  const events = new Journal();
  const app = await startApp(t, noting(events));
  const user = `${'é'.repeat(2_000)}\ud800`;
  const clients = await Promise.all([1, 2, 3].map(() => app.login(user)));
  const refusal = '403:already_logged_in:handshake_denied';
  t.strictSame(
    clients.map(({ reply }) => String(reply.error)).sort((a, b) => a.localeCompare(b)),
    [refusal, refusal, 'undefined'],
  );
  await clients.find(({ reply }) => reply.successful).logOut();
  t.ok((await app.login(user)).reply.successful);
  t.strictSame(events.entries, [`in ${user}`, 'out true', `in ${user}`]);
});

t.test("with 'replace' the earlier login ends first, and with 'allow' both stay", async (t) => {
  const [replaced, allowed] = [new Journal(), new Journal()];
  const replacing = await startApp(t, noting(replaced, { duplicateLogin: 'replace' }));
  const first = await replacing.login('alice');
  t.ok((await replacing.login('alice')).reply.successful);
  await first.ended;
  t.strictSame(replaced.entries, ['in alice', 'out false', 'in alice']);

  const allowing = await startApp(t, noting(allowed, { duplicateLogin: 'allow' }));
  await Promise.all([allowing.login('alice'), allowing.login('alice')]);
  t.strictSame([allowed.entries, allowing.server.sessions.length], [['in alice', 'in alice'], 2]);
});

t.test('disconnected runs once, however the session ends, and then nothing of it is left', async (t) => {
  const events = new Journal();
  const definition = {
    initialize: (_props, ctx) => ctx.channels.createChannel('/lobby', null, Delivery.RELIABLE),
    loggedIn: async (session, ctx) => (await (await ctx.channels.getChannel('/lobby')).join(session), 'player'),
    sessionListeners: {
      player: {
        receivedMessage: (_message, ctx) => ctx.session.disconnect(),
        async disconnected(graceful, { session, channels, tx }) {
          const members = await (await channels.getChannel('/lobby')).sessions();
          tx.afterCommit(() => events.add([graceful, session.isConnected, members.includes(session)]));
        },
      },
    },
  };
  const engine = memoryEngine();
  const app = await startApp(t, definition, { engine, timeout: 100, maxInterval: 1_000, sweepPeriod: 20 });
  const endings = [
    (client) => client.logOut(),
    (client) => client.send('bye'),
    () => app.server.disconnectUser('alice'),
    (client) => client.abandon(),
  ];
  for (const [index, end] of endings.entries()) {
    end(await app.login('alice'));
    await events.until(index + 1);
  }
  await app.login('alice');
  await app.stop();
  t.strictSame(
    events.entries,
    [true, false, false, false, false].map((graceful) => [graceful, false, true]),
  );
  const next = await startApp(t, definition, { engine });
  t.strictSame(await next.records(''), ['channel|/lobby', 'world|channels', 'world|initialized']);
  t.equal(events.entries.length, 5);
});

t.test('a session whose disconnected fails still leaves', async (t) => {
  const disconnected = (_graceful, ctx) => (ctx.tx.set('half', 1), ctx.session.name);
  const app = await startApp(t, { sessionListeners: { player: { disconnected } } });
  await (await app.login('alice')).logOut();
  t.ok((await app.login('alice')).reply.successful);
  t.match(app.logged.entries, [{ code: 'SESSION_DISCONNECTED' }]);
  t.strictSame([await stored(app.server.scheduler), (await app.records('login|')).length], [{}, 1]);
});

t.test('while the store is away logins and messages are refused, and disconnected is made up for later', async (t) => {
  let isAway = false;
  const engine = intercepted(memoryEngine(), (_, proceed) =>
    isAway ? Promise.reject(errorOf('STORE_FULL', 'here')) : proceed(),
  );
  const events = new Journal();
  const app = await startApp(t, noting(events), { engine });
  const alice = await app.login('alice');
  isAway = true;
  t.match((await app.login('bob')).reply, { error: '503::store_unavailable', advice: { interval: 5000 } });
  t.equal((await alice.send('hello')).error, '503::store_unavailable');
  t.equal((await alice.publish('/plain', 'hello')).error, '503::store_unavailable');
  await alice.logOut();
  isAway = false;
  t.strictSame(await events.until(2), ['in alice', 'out true']);
});

t.test('a message that was refused for being slow does not commit afterwards', async (t) => {
  const gate = latch();
  const receivedMessage = async (message, ctx) => (await gate, ctx.session.send(message));
  const app = await startApp(t, { sessionListeners: { player: { receivedMessage } } }, { hookTimeout: 500 });
  const alice = await app.login('alice');
  t.notOk((await alice.send('slow')).successful);
  gate.open();
  await alice.send('quick');
  t.strictSame(await heardBy(app, alice), [['quick']]);
});
