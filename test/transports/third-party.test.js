import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { BayeuxServer } from 'perihelion';
import t from 'tap';
import { dataOf, range, scenario, SOCKET, told } from '../support/scenario.js';
import { tcpTransport } from './tcp-transport.js';

t.test('the transport compiles against the published types', async (t) => {
  const [compiler, file] = ['../../node_modules/typescript/bin/tsc', 'tcp-transport.js'].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  const flags = '--ignoreConfig --noEmit --strict --allowJs --checkJs --skipLibCheck --module nodenext --types node';
  const { status, stdout } = spawnSync(process.execPath, [compiler, ...flags.split(' '), file], { encoding: 'utf8' });
  t.strictSame({ status, stdout }, { status: 0, stdout: '' });
});

async function connectOverTcp(t, server) {
  const listener = tcpTransport(server).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const socket = net.connect(listener.address().port, '127.0.0.1');
  t.teardown(() => (socket.destroy(), listener.close()));
  const lines = createInterface({ input: socket })[Symbol.asyncIterator]();
  const read = async () => JSON.parse((await lines.next()).value);
  const ask = (message) => (socket.write(`${JSON.stringify(message)}\n`), read());
  const [{ clientId, supportedConnectionTypes }] = await ask({ channel: '/meta/handshake' });
  t.ok(supportedConnectionTypes.includes('tcp'));
  await ask({ channel: '/meta/subscribe', clientId, subscription: '/a' });
  return { socket, clientId, read, ask };
}

scenario("a third party's socket transport serves sessions beside ours", {}, async (t, { server, join }) => {
  const tcp = await connectOverTcp(t, server);
  const client = await join({ subscribe: ['/b'] });
  t.equal(server.getSession(tcp.clientId).serverTransport.name, 'tcp');
  await client.publish('/a', 'to tcp');
  t.strictSame(await tcp.read(), [{ channel: '/a', data: 'to tcp' }]);
  t.has(await tcp.ask({ channel: '/b', clientId: tcp.clientId, data: 'from tcp' }), [{ successful: true }]);
  t.strictSame(dataOf(await client.drain()), ['from tcp']);
  tcp.socket.write('not JSON\n');
  t.has(await tcp.read(), [{ error: '400::invalid_json' }]);
});

scenario('it gets flow control without doing anything for it', { on: SOCKET }, async (t, { server }) => {
  const tcp = await connectOverTcp(t, server);
  for (const n of range(60)) server.publish('/a', { n, text: 'x'.repeat(100_000) });
  const received = [];
  while (received.length < 60) received.push(...dataOf(await tcp.read()).map(({ n }) => n));
  t.strictSame(received, range(60));
});

t.test("a third party's request transport needs no HTTP", async (t) => {
  const server = new BayeuxServer();
  await server.start();
  t.teardown(() => server.stop());
  const request = (message) =>
    new Promise((resolve, refuse) => {
      /** @type {import('perihelion').RequestPeer} */
      const peer = {
        transport: { name: 'function-call' },
        context: { headers: {}, cookies: {}, url: '', remoteAddress: null },
        browserId: undefined,
        isCookieless: true,
        isOpen: true,
        respond: (deliveries, replies) => resolve([...deliveries, ...replies].map(({ json }) => JSON.parse(json))),
        refuse,
      };
      server.handleRequest(peer, JSON.stringify(message));
    });

  const [{ clientId }] = await request({ channel: '/meta/handshake' });
  await request([
    { channel: '/meta/connect', clientId },
    { channel: '/meta/subscribe', clientId, subscription: '/a' },
  ]);
  const suspended = told(server.getSession(clientId), 'suspended');
  const poll = request({ channel: '/meta/connect', clientId });
  await suspended;
  await server.publish('/a', 1);
  t.has(await poll, [{ data: 1 }, { channel: '/meta/connect', successful: true }]);
  t.has(await request(7).catch((refusal) => refusal), { code: 400 });
});
