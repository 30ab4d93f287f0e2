import { once } from 'node:events';
import net from 'node:net';
import { runInNewContext } from 'node:vm';
import { dataOf, newGate, scenario, SOCKET } from '../support/scenario.js';

const MiB = 1024 * 1024;

scenario(
  "F26 subscribers get neither a publisher's advice nor the credential that a hook has removed",
  {},
  async (t, { server, join }) => {
    server.securityPolicy = {
      canPublish: (_server, _session, _channel, { ext }) => ext.token === 'secret' && delete ext.token,
    };
    const [publisher, subscriber] = [await join(), await join({ subscribe: ['/a'] })];
    const forged = { advice: { reconnect: 'none' }, successful: false };
    await publisher.publish('/a', 1, { ext: { token: 'secret', trace: 7 }, ...forged });
    t.strictSame(await subscriber.drain(), [{ channel: '/a', data: 1, ext: { trace: 7 } }]);
  },
);

scenario('F27 a guard on /meta/subscribe sees the same names as the dispatcher', {}, async (t, { server, join }) => {
  server.addExtension({
    name: 'guard',
    incoming: (_, { channel, subscription }) =>
      channel !== '/meta/subscribe' || ![subscription].flat().includes('/secret'),
  });
  const client = await join();
  const channels = [
    '/meta/subscribe',
    '/meta/subscribe/x',
    '/meta/subscribe/',
    '/meta/subscribe//',
    '/meta//subscribe',
    '/meta/Subscribe',
    '/meta/subscribe ',
    '/meta/subscribe\n',
    '/meta/*',
    ['/meta/subscribe'],
  ];
  for (const channel of channels) {
    for (const subscription of ['/secret', '/secret/', ['/secret/'], [['/secret']]]) {
      t.has(
        await client.ask({ channel, subscription }),
        { successful: false },
        JSON.stringify([channel, subscription]),
      );
    }
  }
  t.equal(client.session.subscriptions.size, 0);
});

const GUARDS = {
  'a policy': (server) =>
    (server.securityPolicy = { canSubscribe: (_server, _session, { id }) => id !== '/private/a' }),
  'an asynchronous policy': (server) =>
    (server.securityPolicy = { canSubscribe: async (_server, _session, { id }) => id !== '/private/a' }),
  'an authorizer': (server) => server.createChannelIfAbsent('/private/a').addAuthorizer(() => ({ deny: 'private' })),
  'an authorizer that does not grant': (server) =>
    server.createChannelIfAbsent('/private/a').addAuthorizer(() => 'ignore'),
};

for (const [guard, install] of Object.entries(GUARDS)) {
  scenario(`F29 a wildcard does not open a channel that ${guard} denies`, {}, async (t, { server, join }) => {
    install(server);
    for (const wildcard of ['/private/*', '/private/**', '/**']) {
      const client = await join({ subscribe: [wildcard] });
      t.has(await client.subscribe('/private/a'), { successful: false });
      await server.publish('/private/a', 'secret');
      await server.scheduler.runTask(() => server.publish('/private/a', 'secret'));
      await server.publish('/private/b', 'public');
      t.strictSame(dataOf(await client.receive()), ['public'], wildcard);
    }
  });
}

scenario(
  'F30 a hook that trips over a message refuses it, the application is told, and later ones pass',
  {},
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    const errors = [];
    server.addListener({ error: (error) => errors.push(error.name) });
    const check = (...all) => all.at(-1).channel !== '/a' || all.at(-1).ext.token === 'right';
    for (const hook of [check, async (...all) => check(...all)]) {
      const extension = { name: 'check', incoming: hook };
      const setUps = [
        () => server.addExtension(extension),
        () => (server.removeExtension(extension), (server.securityPolicy = { canPublish: hook })),
      ];
      for (const setUp of setUps) {
        server.securityPolicy = null;
        setUp();
        const replies = await client.send(
          { channel: '/a', data: 'bad' },
          { channel: '/a', data: 'good', ext: { token: 'right' } },
        );
        t.has(replies, [{ successful: false }, { successful: true }]);
        t.strictSame([dataOf(await client.drain()), errors.splice(0)], [['good'], ['TypeError']]);
      }
    }
  },
);

scenario('F30 a hook may throw something that is no Error', { on: SOCKET }, async (t, { server, join }) => {
  const client = await join();
  for (const thrown of [undefined, null, 'text', Symbol('odd'), Object.create(null)]) {
    server.securityPolicy = { canPublish: () => Promise.reject(thrown) };
    t.has(await client.publish('/a', 1), { successful: false });
  }
});

for (const name of ['__proto__', 'constructor', 'toString', 'toJSON', 'then']) {
  scenario(`F31 ${name} is a string like any other`, {}, async (t, { server, open, join }) => {
    t.has(await open().connect({ clientId: name }), { error: '402::session_unknown' });
    const client = await join({
      headers: { cookie: `BAYEUX_BROWSER=${name}; ${name}=1` },
      subscribe: [`/${name}/${name}`],
    });
    const reply = await client.poll({ id: name });
    t.has(reply, { id: name, successful: !name.includes('_') }, 'ids are letters and digits');

    client.session.user = name;
    client.session.addExtension({ name, outgoing: () => true });
    const polluting = JSON.parse(`{"${name}":{"polluted":true,"prototype":{"polluted":true}}}`);
    const message = { channel: `/${name}/${name}`, data: polluting, ext: polluting, ...polluting };
    t.has(await client.ask(message), { successful: true });
    await server.deliverToUser(name, '/a', polluting);
    t.equal(JSON.stringify(await client.drain()), JSON.stringify([message, { channel: '/a', data: polluting }]));
    t.equal({}.polluted, undefined);
    t.equal(Object.polluted, undefined);
  });
}

const upgradeRequest = (port, extra = '') =>
  `GET /cometd HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n` +
  `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n${extra}\r\n`;

scenario(
  'F32 a broken frame closes its own socket with a code that names the cause',
  { on: SOCKET },
  async (t, { join, logs }) => {
    const bystander = await join();
    const frames = [
      ['reserved bits', [0xf1, 0x80, 0, 0, 0, 0], 1002],
      ['no mask', [0x81, 0x02, 0x5b, 0x5d], 1002],
      ['an unknown opcode', [0x83, 0x80, 0, 0, 0, 0], 1002],
      ['broken UTF-8', [0x81, 0x81, 0, 0, 0, 0, 0xff], 1007],
      ['a length of a gigabyte', [0x81, 0xff, 0, 0, 0, 0, 0x40, 0, 0, 0], 1009],
    ];
    for (const [fault, bytes, code] of frames) {
      const client = await join();
      client.socket._socket.write(Buffer.from(bytes));
      t.has(await client.closed, { code }, fault);
      t.equal(client.session.isConnected, true, 'its session may go on with another socket');
    }
    t.has(await bystander.poll(), { successful: true });
    t.strictSame(
      logs.filter(({ level }) => level === 'error'),
      [],
    );
  },
);

const upgradeGates = [];
const holdUpgrades = (_, app) => app.addHook('onRequest', async () => upgradeGates.shift()?.wait());

scenario(
  'F32 a TCP reset during the upgrade harms nobody',
  { on: SOCKET, prepare: holdUpgrades },
  async (t, { port, join }) => {
    const bystander = await join();
    for (const extra of ['', 'Origin: https://other.example\r\n']) {
      for (const isInHook of [false, true]) {
        const gate = newGate();
        if (isInHook) upgradeGates.push(gate);
        const socket = net.connect(port, '127.0.0.1');
        await new Promise((resolve) => socket.write(upgradeRequest(port, extra), resolve));
        if (isInHook) await gate.reached;
        await once(socket.resetAndDestroy(), 'close');
        await bystander.poll();
        gate.open();
        t.has(await bystander.poll(), { successful: true });
      }
    }
  },
);

scenario(
  'F32 a message over the size limit is refused, and one just under it is served',
  { on: ['websocket', 'long-polling'] },
  async (t, { join, transport }) => {
    const [client, subscriber] = [await join(), await join({ subscribe: ['/a'] })];
    t.has(await client.publish('/a', 'x'.repeat(MiB - 200)), { successful: true });
    const refusal = transport === 'websocket' ? { closed: 1009 } : { status: 413, error: /maxMessageBytes/ };
    t.match(await client.publish('/a', 'é'.repeat(MiB / 2)), refusal);
    t.equal((await subscriber.drain()).length, 1);
  },
);

scenario(
  'F33 a JSONP response is a script that any engine reads as the data',
  { on: ['callback-polling'] },
  async (t, { server, join }) => {
    const client = await join({ subscribe: ['/a'] });
    const data = JSON.parse(
      '{"text":"a\\u2028b\\u2029</script>*/","__proto__":{"x":1},"key\\u2028":",\\"__proto__\\":"}',
    );
    await server.publish('/a', data);
    const response = await client.post(JSON.stringify({ channel: '/meta/connect', clientId: client.clientId }));
    const script = await response.text();
    t.match(script, /^\/\*\*\/call\(/);
    t.notMatch(script, /[\u2028\u2029]/);
    t.equal(response.headers.get('x-content-type-options'), 'nosniff');
    t.equal(JSON.stringify(runInNewContext(script, { call: (messages) => messages[0].data })), JSON.stringify(data));
  },
);

scenario(
  'F34 a page of another origin is refused before any message is read, unless it is listed',
  { plugin: { allowOrigins: ['https://app.example'] } },
  async (t, { server, origin, port, open, transport, logs }) => {
    const from = (page) => {
      const says = transport === 'callback-polling' ? { referer: `${page}/index.html` } : { origin: page };
      return open({ headers: { cookie: 'login=ada', ...(page && says) } });
    };
    const foreign = [
      'https://other.example',
      'null',
      'http://app.example',
      'https://app.example.other.example',
      'https://app.example:8443',
      `http://127.0.0.1:${port + 1}`,
    ];
    for (const page of foreign) {
      const outcome = await from(page)
        .handshake()
        .catch((error) => error.message);
      t.match(outcome, transport === 'websocket' ? /403/ : { status: 403, error: /allowOrigins/ }, page);
    }
    t.equal(server.statistics.messagesIn, 0);
    t.match(logs[0], { level: 'warn', message: /allowOrigins/ });
    for (const page of ['https://app.example', origin, undefined])
      t.has(await from(page).handshake(), { successful: true }, page);
  },
);

scenario(
  'F34 JSONP from a page that hides its address is told by Sec-Fetch-Site',
  { on: ['callback-polling'] },
  async (t, { open }) => {
    const handshakeFrom = (site) => open({ headers: { 'sec-fetch-site': site } }).handshake();
    t.has(await handshakeFrom('cross-site'), { status: 403 });
    t.has(await handshakeFrom('same-site'), { status: 403 });
    t.has(await handshakeFrom('same-origin'), { successful: true });
  },
);
