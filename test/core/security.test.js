import { setImmediate as nextTurn } from 'node:timers/promises';
import { Refusal } from 'perihelion';
import { dataOf, idsOf, never, newGate, scenario, SOCKET } from '../support/scenario.js';

const later = (answer) => () => nextTurn(answer);
const crash = () => {
  throw new Error('the password is hunter2');
};

const DENIALS = {
  false: () => false,
  'a promise of false': later(false),
  'a value that is merely truthy': () => 'yes',
  'a promise of nothing': later(undefined),
  'a throw': crash,
  'a rejection': async () => crash(),
  'a promise that never settles': never,
};

for (const [answer, deny] of Object.entries(DENIALS)) {
  scenario(`each policy method denies by ${answer}`, { hookTimeout: 40 }, async (t, { server, open, join }) => {
    const client = await join({ subscribe: ['/known'] });

    server.securityPolicy = { canCreate: deny };
    t.has(await client.subscribe('/new'), {
      error: '403:denied_by_security_policy:create_denied',
      subscription: '/new',
    });
    t.has(await client.publish('/new', 1), { error: '403:denied_by_security_policy:channel_create_denied' });
    t.equal(server.getChannel('/new'), undefined);

    server.securityPolicy = { canSubscribe: deny };
    t.has(await client.subscribe('/other'), { error: '403:denied_by_security_policy:subscribe_denied' });
    t.strictSame(idsOf(client.session.subscriptions), ['/known']);

    server.securityPolicy = { canPublish: deny };
    t.has(await client.publish('/known', 1), { error: '403:denied_by_security_policy:publish_denied' });
    t.strictSame(await client.drain(), []);

    server.securityPolicy = { canHandshake: deny };
    const reply = await open().handshake();
    t.has(reply, { successful: false, error: '403::handshake_denied', advice: { reconnect: 'none' } });
    t.equal(reply.clientId, undefined);
    t.strictSame(idsOf(server.sessions), [client.clientId]);
    t.notMatch(client.texts.join(), 'hunter2');
  });
}

scenario(
  'an asynchronous policy that allows gets the server, the session and the message',
  {},
  async (t, { server, join }) => {
    const calls = [];
    const allow =
      (method) =>
      async (given, session, ...rest) => {
        const message = rest.pop();
        calls.push([method, given === server, session.id, rest[0]?.id ?? rest[0], message.channel]);
        return nextTurn(true);
      };
    const methods = ['canHandshake', 'canCreate', 'canSubscribe', 'canPublish'];
    server.securityPolicy = Object.fromEntries(methods.map((method) => [method, allow(method)]));
    const client = await join({ subscribe: ['/a'] });
    await client.publish('/a', 1);
    t.strictSame(dataOf(await client.drain()), [1]);
    t.strictSame(calls, [
      ['canHandshake', true, client.clientId, undefined, '/meta/handshake'],
      ['canCreate', true, client.clientId, '/a', '/meta/subscribe'],
      ['canSubscribe', true, client.clientId, '/a', '/meta/subscribe'],
      ['canPublish', true, client.clientId, '/a', '/a'],
    ]);
  },
);

scenario('a policy may be an instance of a class', { on: SOCKET }, async (t, { server, join }) => {
  class Policy {
    #open = '/open';
    canSubscribe(_server, _session, channel) {
      return channel.id === this.#open;
    }
  }
  server.securityPolicy = new Policy();
  const client = await join({ subscribe: ['/open'] });
  t.has(await client.subscribe('/shut'), { successful: false });
});

scenario('in canHandshake the session is not yet in the server, and can be named', {}, async (t, { server, join }) => {
  server.securityPolicy = {
    canHandshake(_, session, message) {
      t.equal(server.getSession(session.id), undefined);
      t.equal(session.isConnected, false);
      session.user = message.ext.name;
      return true;
    },
  };
  const client = await join({ ext: { name: 'ada' } });
  t.equal(client.session.user, 'ada');
  await server.deliverToUser('ada', '/hello', 1);
  t.strictSame(dataOf(await client.drain()), [1]);
});

scenario(
  'a policy can refuse a handshake in its own words and with its own advice',
  {},
  async (t, { server, open }) => {
    const advice = { reconnect: 'handshake', interval: 500 };
    server.securityPolicy = { canHandshake: () => new Refusal(401, 'log_in_first', { advice }) };
    t.has(await open().handshake(), { error: '401::log_in_first', advice });
  },
);

scenario('no policy opens the meta channels to a remote client', {}, async (t, { server, join }) => {
  const yes = () => true;
  server.securityPolicy = { canCreate: yes, canSubscribe: yes, canPublish: yes };
  server.createChannelIfAbsent('/meta/**').addAuthorizer(() => 'grant');
  const spy = await join({ subscribe: ['/**'] });
  for (const channel of ['/meta/connect', '/meta/handshake/', '/meta/*', '/meta/**', '/meta/new']) {
    t.match(await spy.subscribe(channel), { successful: false, error: /^403:/ }, channel);
  }
  t.match(await spy.publish('/meta/new', 1), { successful: false, error: /^403:/ });
  await join({ subscribe: ['/a'] });
  t.strictSame(await spy.drain(), []);
});

scenario('calls from server code ask no policy and no authorizer', {}, async (t, { server, join }) => {
  const client = await join();
  server.securityPolicy = { canCreate: t.fail, canSubscribe: t.fail, canPublish: t.fail };
  const channel = server.createChannelIfAbsent('/a');
  channel.addAuthorizer(t.fail);
  t.equal(await channel.subscribe(client.session), true);
  t.equal(await channel.publish(client.session, 1), true);
  t.equal(await server.publish('/a', 2), true);
  t.equal(await client.session.deliver(null, '/a', 3), true);
  t.strictSame(dataOf(await client.drain()), [1, 2, 3]);
});

scenario('authorizers are asked after the policy, from the root down', { on: SOCKET }, async (t, { server, join }) => {
  const client = await join();
  const asked = [];
  server.securityPolicy = { canPublish: () => asked.push('policy') > 0 };
  for (const id of ['/a/b', '/a/*', '/**', '/a/**', '/*', '/a/b/*']) {
    server.createChannelIfAbsent(id).addAuthorizer(async (operation, channelId, session, message) => {
      t.strictSame([operation, channelId, session.id, message.data], ['publish', '/a/b', client.clientId, 7]);
      asked.push(id);
      return id === '/a/**' ? 'grant' : 'ignore';
    });
  }
  t.has(await client.publish('/a/b', 7), { successful: true }, 'one grant is enough');
  t.strictSame(asked, ['policy', '/**', '/a/**', '/a/*', '/a/b']);
});

scenario('an authorizer denies, ignores or fails', { hookTimeout: 40 }, async (t, { server, join }) => {
  const client = await join();
  const channel = server.createChannelIfAbsent('/a', (made) => (made.persistent = true));
  const errorWith = async (...authorizers) => {
    for (const authorizer of authorizers) channel.addAuthorizer(authorizer);
    const { error } = await client.publish('/a', 1);
    for (const authorizer of authorizers) channel.removeAuthorizer(authorizer);
    return error;
  };
  const grant = () => 'grant';
  t.equal(await errorWith(grant, async () => ({ deny: 'closed' })), '403:closed:publish_denied');
  t.equal(await errorWith(() => ({ deny: 'closed' }), t.fail), '403:closed:publish_denied');
  t.equal(await errorWith(() => 'ignore'), '403:denied_by_not_granting:publish_denied');
  for (const broken of [crash, async () => crash(), never, () => false, () => ({ deny: undefined })]) {
    t.match(await errorWith(grant, broken), /^403:\w+:publish_denied$/);
  }
  t.equal(await errorWith(), undefined, 'with none left, all is granted');
  t.notMatch(client.texts.join(), 'hunter2');
});

scenario('an authorizer on a wildcard decides who creates channels under it', {}, async (t, { server, join }) => {
  server
    .createChannelIfAbsent('/rooms/*')
    .addAuthorizer((operation) => (operation === 'create' ? { deny: 'no' } : 'grant'));
  const client = await join();
  t.has(await client.subscribe('/rooms/1'), { error: '403:no:create_denied' });
  server.createChannelIfAbsent('/rooms/1');
  t.has(await client.subscribe('/rooms/1'), { successful: true });
});

scenario('a denied entry of a subscription array leaves the earlier ones', {}, async (t, { server, join }) => {
  server.securityPolicy = { canSubscribe: async (_server, _session, channel) => channel.id !== '/b' };
  const client = await join();
  t.has(await client.subscribe(['/a', '/b', '/c']), { successful: false, subscription: ['/a', '/b', '/c'] });
  t.strictSame(idsOf(client.session.subscriptions), ['/a']);
});

scenario('a wildcard verdict is asked once, and again when the rules change', {}, async (t, { server, join }) => {
  const client = await join({ subscribe: ['/a/*', '/**'] });
  let asked = 0;
  const policyThatSays = (answer) => ({ canSubscribe: () => (asked++, answer) });
  const passes = async () => {
    for (const n of [1, 2, 3]) await server.publish('/a/b', n);
    return (await client.drain()).length;
  };

  server.securityPolicy = policyThatSays(true);
  t.strictSame([await passes(), await passes(), asked], [3, 3, 1]);
  server.securityPolicy = policyThatSays(false);
  t.strictSame([await passes(), await passes(), asked], [0, 0, 2]);
  server.securityPolicy = null;
  t.equal(await passes(), 3);

  const deny = () => ({ deny: 'no' });
  server.getChannel('/a/b').addAuthorizer(deny);
  t.equal(await passes(), 0);
  server.getChannel('/a/b').removeAuthorizer(deny);
  t.equal(await passes(), 3);
});

scenario(
  'a wildcard verdict is renewed when the user changes, or on request',
  { on: SOCKET },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/**'] });
    const admins = new Set(['ada']);
    server.securityPolicy = { canSubscribe: (_, session) => admins.has(session.user) };
    await server.publish('/a', 'nobody');
    client.session.user = 'ada';
    await server.publish('/a', 'admin');
    admins.clear();
    client.session.reauthorize();
    await server.publish('/a', 'demoted');
    t.strictSame(dataOf(await client.drain()), ['admin']);
  },
);

scenario(
  'messages wait in order for a slow wildcard verdict, which delays nobody else',
  {},
  async (t, { server, join }) => {
    const wild = await join({ subscribe: ['/**', '/fast'] });
    const plain = await join({ subscribe: ['/slow'] });
    const gate = newGate();
    server.securityPolicy = { canSubscribe: () => gate.wait(true) };
    await server.publish('/slow', 1);
    await server.publish('/fast', 2);
    await server.publish('/slow', 3);
    t.strictSame(dataOf(await plain.drain()), [1, 3]);
    gate.open();
    t.strictSame(dataOf(await wild.receive(3)), [1, 2, 3]);
  },
);

scenario('a wildcard verdict that failed is not remembered', { on: SOCKET }, async (t, { server, join }) => {
  const client = await join({ subscribe: ['/**'] });
  const answers = [crash, () => true];
  server.securityPolicy = { canSubscribe: () => answers.shift()() };
  await server.publish('/a', 1);
  await server.publish('/a', 2);
  t.strictSame(dataOf(await client.drain()), [2]);
});

scenario(
  'authorizeWildcardDelivery: false asks only about the wildcard',
  { authorizeWildcardDelivery: false },
  async (t, { server, join }) => {
    server.securityPolicy = { canSubscribe: (_server, _session, channel) => channel.id !== '/private' };
    const client = await join({ subscribe: ['/**'] });
    await server.publish('/private', 1);
    t.strictSame(dataOf(await client.drain()), [1]);
  },
);
