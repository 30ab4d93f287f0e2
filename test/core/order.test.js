import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { dataOf, newGate, range, scenario, SOCKET } from '../support/scenario.js';

const COUNT = 12;
/** The earlier a message, the longer its hook takes, and every third is answered at once. */
const uneven = ({ data }, answer) =>
  typeof data !== 'number' || data % 3 === 2 ? answer : sleep(COUNT - data, answer);

const SLOW_HOOKS = {
  'an incoming extension': (server) => server.addExtension({ name: 'slow', incoming: (_, message) => uneven(message) }),
  'a policy': (server) => (server.securityPolicy = { canPublish: (...all) => uneven(all.at(-1), true) }),
  'an authorizer': (server) => server.getChannel('/a').addAuthorizer((...all) => uneven(all.at(-1), 'grant')),
  'a channel listener': (server) => server.getChannel('/a').addListener({ onMessage: (...all) => uneven(all.at(-1)) }),
  'an outgoing extension': (server) => server.addExtension({ name: 'slow', outgoing: (...all) => uneven(all.at(-1)) }),
  "the subscriber's extension": (_, session) =>
    session.addExtension({ name: 'slow', outgoing: (...all) => uneven(all.at(-1)) }),
  "the subscriber's listener": (_, session) => session.addListener({ onMessage: (...all) => uneven(all.at(-1)) }),
};

for (const [hook, install] of Object.entries(SLOW_HOOKS)) {
  scenario(`messages keep their order though ${hook} is slow`, {}, async (t, { server, join }) => {
    const [publisher, subscriber] = [await join(), await join({ subscribe: ['/a'] })];
    const local = server.newLocalSession();
    await local.handshake();
    install(server, subscriber.session);
    const all = (send) => () => Promise.all(range(COUNT).map(send));
    const senders = {
      'a batch': () => publisher.send(...range(COUNT).map((data) => ({ channel: '/a', data }))),
      'a local session': all((data) => local.publish('/a', data)),
      'server code': all((data) => server.publish('/a', data)),
      'direct deliveries': all((data) => subscriber.session.deliver(null, '/a', data)),
    };
    for (const [name, send] of Object.entries(senders)) {
      await send();
      t.strictSame(dataOf(await subscriber.receive(COUNT)), range(COUNT), name);
    }
  });
}

scenario('all subscribers see one order when several publish at once', {}, async (t, { server, join }) => {
  const subscribers = await Promise.all(['/a', '/*', '/**'].map((channel) => join({ subscribe: [channel] })));
  const publishers = await Promise.all(range(3).map(() => join()));
  SLOW_HOOKS['a channel listener'](server);
  SLOW_HOOKS["the subscriber's extension"](server, subscribers[1].session);
  await Promise.all(
    publishers.map((client, from) => client.send(...range(4).map((n) => ({ channel: '/a', data: n * 3 + from })))),
  );
  const [first, ...others] = await Promise.all(subscribers.map(async (client) => dataOf(await client.receive(12))));
  t.strictSame(others, [first, first]);
});

scenario(
  'what a local subscriber publishes in answer overtakes the question for nobody',
  {},
  async (t, { server, join }) => {
    const before = await join({ subscribe: ['/a'] });
    const local = server.newLocalSession();
    await local.handshake();
    await local.subscribe('/a', ({ data }) => data === 'question' && local.publish('/a', 'answer'));
    const after = await join({ subscribe: ['/a'] });
    await server.publish('/a', 'question');
    for (const client of [before, after]) t.strictSame(dataOf(await client.receive(2)), ['question', 'answer']);
  },
);

scenario('what a local subscriber sends takes effect in the order of its calls', {}, async (t, { server, join }) => {
  const client = await join({ subscribe: ['/news'] });
  const local = server.newLocalSession();
  await local.handshake();
  await local.subscribe('/kick', () => {
    server.publish('/news', 'first');
    client.session.deliver(null, '/news', 'second');
    server.publish('/news', 'last');
    client.session.disconnect();
  });
  await server.publish('/kick', 1);
  t.strictSame(dataOf(await client.drain()), ['first', 'second', 'last', undefined]);
});

scenario(
  'what a listener publishes elsewhere keeps its order under a slow hook',
  { on: SOCKET },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    SLOW_HOOKS['a channel listener'](server);
    server
      .createChannelIfAbsent('/in')
      .addListener({ onMessage: () => range(COUNT).forEach((n) => server.publish('/a', n)) });
    await client.publish('/in', 'from a client');
    t.strictSame(dataOf(await client.receive(COUNT)), range(COUNT));
    await server.publish('/in', 'from server code');
    t.strictSame(dataOf(await client.receive(COUNT)), range(COUNT));
  },
);

scenario(
  "one session's stuck extension delays neither the publisher nor other subscribers",
  {},
  async (t, { join }) => {
    const [stuck, healthy] = [await join({ subscribe: ['/a'] }), await join({ subscribe: ['/a'] })];
    const gate = newGate();
    stuck.session.addExtension({ name: 'stuck', outgoing: (...all) => (all.at(-1).data ? gate.wait() : undefined) });
    await healthy.publish('/a', 1);
    await healthy.publish('/a', 2);
    t.strictSame(dataOf(await healthy.drain()), [1, 2]);
    gate.open();
    t.strictSame(dataOf(await stuck.receive(2)), [1, 2]);
  },
);

const onCue =
  (act, answer) =>
  async (...all) => {
    if (all.at(-1).data !== 'cue') return answer;
    await nextTurn();
    await act();
    return answer;
  };

const WAITING_HOOKS = {
  'an incoming extension': (server, act) => server.addExtension({ name: 'waits', incoming: onCue(act) }),
  'a policy': (server, act) => (server.securityPolicy = { canPublish: onCue(act, true) }),
  'a channel listener': (server, act) => server.getChannel('/a').addListener({ onMessage: onCue(act) }),
  'an outgoing extension': (server, act) => server.addExtension({ name: 'waits', outgoing: onCue(act) }),
  "a session's extension": (_, act, { client }) => client.session.addExtension({ name: 'waits', outgoing: onCue(act) }),
  'a service': (server, act) => server.addService('/a', onCue(act)),
  'a local subscriber': (_, act, { local }) => local.subscribe('/a', onCue(act)),
};

const ACTS = {
  'a publish': ({ server }) => server.publish('/a', 'inner'),
  'a publish through the same local session': ({ local }) => local.publish('/a', 'inner'),
  'a delivery': ({ client }) => client.session.deliver(null, '/a', 'inner'),
  'a task that publishes': ({ server }) => server.scheduler.runTask(() => server.publish('/a', 'inner')),
  'a task that publishes through the same local session': ({ server, local }) =>
    server.scheduler.runTask(() => local.publish('/a', 'inner')),
};

for (const [hook, install] of Object.entries(WAITING_HOOKS)) {
  for (const [name, act] of Object.entries(ACTS)) {
    scenario(
      `${hook} awaits ${name} without deadlock`,
      { on: SOCKET, hookTimeout: 2000 },
      async (t, { server, join, logs }) => {
        const parts = { server, client: await join({ subscribe: ['/a'] }), local: server.newLocalSession() };
        await parts.local.handshake();
        await install(server, () => act(parts), parts);
        const cues = [
          () => parts.client.publish('/a', 'cue'),
          () => parts.local.publish('/a', 'cue'),
          () => server.scheduler.runTask(() => parts.local.publish('/a', 'cue')),
        ];
        for (const cue of cues) {
          await cue();
          t.strictSame(new Set(dataOf(await parts.client.receive(2))), new Set(['cue', 'inner']));
        }
        t.strictSame(logs, []);
      },
    );
  }
}
