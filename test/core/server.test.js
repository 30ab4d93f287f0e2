import { BayeuxServer, PerihelionError, Refusal } from 'perihelion';
import t from 'tap';
import { dataOf, hold, newGate, scenario } from '../support/scenario.js';

t.test("the defaults are CometD's, and the limits those of the manual", async (t) => {
  const MiB = 1024 * 1024;
  t.has(new BayeuxServer().settings, {
    timeout: 30_000,
    interval: 0,
    maxInterval: 10_000,
    maxLazyTimeout: 5000,
    sweepPeriod: 997,
    maxSessionsPerBrowser: 1,
    multiSessionInterval: 2000,
    broadcastToPublisher: true,
    metaConnectDeliveryOnly: false,
    trustClientSession: false,
    hookTimeout: 10_000,
    authorizeWildcardDelivery: true,
    limits: {
      maxMessageBytes: MiB,
      maxBatchMessages: 5000,
      maxJsonDepth: 128,
      maxChannelLength: 1024,
      handshakeTimeout: 30_000,
      maxSubscriptions: 10_000,
      maxSessionQueueBytes: 8 * MiB,
      maxTotalQueueBytes: 1024 * MiB,
      maxSessions: 100_000,
      maxChannels: 1_000_000,
      maxAdvisedTime: 300_000,
    },
  });
});

t.test('a wrong option is named', async (t) => {
  const fails = (options, message) => t.throws(() => new BayeuxServer(options), { code: 'INVALID_OPTIONS', message });
  fails({ timeOut: 5 }, /"timeOut".*"timeout"/);
  fails({ timeout: '5s' }, /timeout: /);
  fails({ limits: { maxSession: 5 } }, /"limits.maxSession".*"maxSessions"/);
  fails({ extensions: [() => ({ name: 'not called' })] }, /extensions.0: /);
});

t.test('a policy that could never be asked is refused, not taken to allow everything', async (t) => {
  for (const securityPolicy of [{ canPublish: false }, () => false, 'deny', Promise.resolve({})]) {
    t.throws(() => new BayeuxServer({ securityPolicy }), PerihelionError);
    t.throws(() => Object.assign(new BayeuxServer(), { securityPolicy }), PerihelionError);
  }
});

t.test('a wrong argument gets an error from the catalogue', async (t) => {
  const server = new BayeuxServer();
  const local = server.newLocalSession();
  await local.handshake();
  const channel = server.createChannelIfAbsent('/a');
  const calls = [
    () => server.addListener(null),
    () => server.addListener(() => {}),
    () => channel.addListener(null),
    () => local.serverSession.addListener(null),
    () => server.addExtension(undefined),
    () => server.addService('/service/a'),
    () => channel.addAuthorizer({}),
    () => channel.subscribe(undefined),
    () => channel.subscribe(local.serverSession.id),
    () => local.subscribe('/a'),
    () => server.deliverToUser(7, '/a', 1),
  ];
  for (const call of calls) await t.rejects(async () => call(), { code: 'INVALID_ARGUMENT' }, String(call));
});

t.test('an extension is installed once, listed in order, and can be removed', async (t) => {
  const installs = [];
  const [first, second] = ['first', 'second'].map((name) => ({
    name,
    install: (given) => installs.push([name, given]),
  }));
  const server = new BayeuxServer({ extensions: [first] });
  server.addExtension(second);
  t.strictSame(
    installs.map(([name, given]) => [name, given === server]),
    [
      ['first', true],
      ['second', true],
    ],
  );
  t.strictSame(server.extensions, [first, second]);
  server.removeExtension(first);
  t.throws(() => server.addExtension({ name: 'broken', install: () => JSON.parse('') }), SyntaxError);
  t.strictSame(server.extensions, [second]);
});

t.test('start and stop may be repeated, overlap, and follow each other', async (t) => {
  const server = new BayeuxServer();
  await Promise.all([server.start(), server.start()]);
  const local = server.newLocalSession();
  await local.handshake();
  await Promise.all([server.stop(), server.stop()]);
  t.strictSame([server.state, server.sessions.length], ['stopped', 0]);
  await t.rejects(local.handshake(), { code: 'REFUSED' });
  await server.start();
  t.has(await local.handshake(), { successful: true });
  await server.stop();
});

scenario("a service's result goes to its caller alone, under the call's id", {}, async (t, { server, join }) => {
  server.addService('/service/double', async (session, { data }) => ({ twice: data * 2, for: session.id }));
  const [caller, other] = [await join(), await join({ subscribe: ['/service/double', '/**'] })];
  const { id } = await caller.publish('/service/double', 21);
  t.strictSame(await caller.receive(), [
    { channel: '/service/double', id, successful: true, data: { twice: 42, for: caller.clientId } },
  ]);
  t.strictSame(await other.drain(), []);
});

scenario('results that are falsy are answers too', {}, async (t, { server, join }) => {
  server.addService('/service/echo', (_, { data }) => data);
  const client = await join();
  const values = [false, 0, '', null];
  for (const value of values) await client.publish('/service/echo', value);
  t.strictSame(dataOf(await client.receive(4)), values);
});

scenario(
  'a service that fails answers with a failure, and tells the client no internals',
  {},
  async (t, { server, join, logs }) => {
    const services = {
      throws: () => JSON.parse('hunter2'),
      rejects: async () => JSON.parse('hunter2'),
      unfit: () => 1n,
      refuses: () => new Refusal(409, 'sold_out'),
    };
    const client = await join();
    for (const [name, service] of Object.entries(services)) {
      server.addService(`/service/${name}`, service);
      const { id } = await client.publish(`/service/${name}`, 1);
      t.has(await client.receive(), [
        { id, successful: false, error: name === 'refuses' ? '409::sold_out' : '500::service_failed' },
      ]);
    }
    t.equal(logs.length, 3);
    t.notMatch(client.texts.join(), 'hunter2');
  },
);

scenario('a slow service holds up nothing else of its caller', {}, async (t, { server, join }) => {
  const gate = newGate();
  server.addService('/service/slow', () => gate.wait('slow'));
  server.addService('/service/*', () => 'any other');
  const client = await join();
  await client.publish('/service/slow', 1);
  await client.publish('/service/quick', 1);
  gate.open();
  t.strictSame(dataOf(await client.receive(2)), ['any other', 'slow']);
});

scenario('a service is not called once removed, nor for a publish that is denied', {}, async (t, { server, join }) => {
  const client = await join();
  const remove = server.addService('/service/a', t.fail);
  t.throws(() => server.addService('/service/a', t.fail), { code: 'SERVICE_EXISTS' });
  server.securityPolicy = { canPublish: () => false };
  t.has(await client.publish('/service/a', 1), { successful: false });
  server.securityPolicy = null;
  remove();
  t.has(await client.publish('/service/a', 1), { successful: true });
  t.strictSame(await client.drain(), []);
});

scenario('a stop finishes the publish in hand and delivers it first', {}, async (t, { server, join }) => {
  const [publisher, subscriber] = [await join(), await join({ subscribe: ['/a'] })];
  const gate = newGate();
  server.securityPolicy = { canPublish: () => gate.wait(true) };
  const held = await hold(subscriber);
  const reply = publisher.publish('/a', 'last words');
  await gate.reached;
  const stopped = server.stop();
  gate.open();
  t.has(await reply, { successful: true });
  await held.reply;
  t.strictSame(dataOf(subscriber.inbox), ['last words']);
  await stopped;
});
