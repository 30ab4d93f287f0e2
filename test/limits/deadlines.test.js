import { once } from 'node:events';
import { hold, range, scenario, SOCKET, told, until } from '../support/scenario.js';
import { connectTo, KiB, MiB, postHead, writeTo } from './support.js';

const POST = ['long-polling'];
const IMPATIENT = { on: SOCKET, limits: { handshakeTimeout: 1000 } };
const OVERDUE = { code: 1008, reason: /limits\.handshakeTimeout/ };

function repeat(t, action) {
  const timer = setInterval(() => action(), 20);
  t.teardown(() => clearInterval(timer));
}

const connections = (app) => new Promise((resolve) => app.server.getConnections((_, count) => resolve(count)));

scenario('a socket without a session is closed, however it keeps busy', IMPATIENT, async (t, { open, join }) => {
  const settled = await join();
  const [silent, chatty, left] = [open(), open(), await join()];
  await Promise.all([chatty.opened, left.disconnect()]);
  repeat(t, () => {
    chatty.socket.ping();
    chatty.socket.send('[]');
    chatty.poll({ clientId: 'nobody' });
  });
  for (const client of [silent, chatty, left]) t.match(await client.closed, OVERDUE);
  t.match(await settled.poll(), { successful: true });
});

scenario(
  'refused handshakes do not put the deadline off',
  { ...IMPATIENT, securityPolicy: { canHandshake: () => false } },
  async (t, { open }) => {
    const client = open();
    repeat(t, () => client.handshake());
    t.match(await client.closed, OVERDUE);
  },
);

scenario(
  'a body that trickles or stops is cut off',
  { on: POST, plugin: { transferTimeout: 200 } },
  async (t, { port }) => {
    const [stopped, trickling, chunked] = await Promise.all(range(3).map(() => connectTo(t, port)));
    stopped.socket.write(postHead('Content-Length: 9999'));
    trickling.socket.write(postHead('Content-Length: 9999'));
    chunked.socket.write(postHead('Transfer-Encoding: chunked'));
    repeat(t, () => [trickling.socket.write(' '), chunked.socket.write('1\r\n \r\n')]);
    for (const { closed } of [stopped, trickling, chunked]) t.match(await closed, /^HTTP\/1.1 408 .*transferTimeout/s);
  },
);

scenario('a body that is too large is refused before its end', { on: POST }, async (t, { port }) => {
  const [declared, chunked] = [await connectTo(t, port), await connectTo(t, port)];
  declared.socket.write(postHead(`Content-Length: ${1000 * MiB}`));
  chunked.socket.write(`${postHead('Transfer-Encoding: chunked')}ffffff\r\n${' '.repeat(MiB + 1)}`);
  for (const { closed } of [declared, chunked]) t.match(await closed, /^HTTP\/1.1 413 .*limits\.maxMessageBytes/s);
});

scenario(
  'a response that is not read is given up',
  { on: POST, plugin: { transferTimeout: 200 }, limits: { maxSessionQueueBytes: 64 * MiB } },
  async (t, { server, app, port, join }) => {
    const client = await join({ subscribe: ['/a'] });
    // More than the kernel takes.
    await server.publish('/a', 'x'.repeat(32 * MiB));
    const accepted = once(app.server, 'connection');
    const { socket } = await connectTo(t, port);
    const [ours] = await accepted;
    const body = JSON.stringify({ channel: '/meta/connect', clientId: client.clientId });
    socket.pause().write(postHead(`Cookie: ${client.cookie}\r\nContent-Length: ${body.length}`) + body);
    await t.resolves(once(ours, 'close'));
  },
);

scenario(
  'a peer that dies without a word loses its session',
  { timeout: 100, maxInterval: 1000, sweepPeriod: 20, limits: { handshakeTimeout: 1000 } },
  async (t, { server, app, join, transport }) => {
    const client = await join({ subscribe: ['/a'] });
    const removed = told(server, 'sessionRemoved');
    await hold(client);
    client.socket?.pause();
    t.match(await removed, [{ endReason: 'expired' }, { graceful: false }]);
    if (transport !== 'websocket') return;
    // It answers no close frame either.
    let open;
    repeat(t, async () => (open = await connections(app)));
    await t.resolves(until(() => open === 0));
  },
);

const FLOODS = {
  // Masked frames whose mask is zero.
  pings: Buffer.concat([Buffer.from([0x89, 0x80 | 125, 0, 0, 0, 0]), Buffer.alloc(125)]),
  requests: Buffer.concat([
    Buffer.from([0x81, 0x80 | 125, 0, 0, 0, 0]),
    Buffer.from(JSON.stringify({ channel: '/meta/subscribe', subscription: 'x'.repeat(70) }).padEnd(125)),
  ]),
};

for (const [kind, frame] of Object.entries(FLOODS)) {
  scenario(
    `answers to ${kind} do not pile up for a socket that never reads`,
    { on: SOCKET, limits: { maxSessionQueueBytes: 64 * KiB } },
    async (t, { app, join }) => {
      const accepted = once(app.server, 'connection');
      const client = await join();
      const [ours] = await accepted;
      client.socket.pause();
      const burst = Buffer.concat(Array(1000).fill(frame));
      let most = 0;
      for (let sent = 0; sent < 24 * MiB && (await writeTo(client.socket._socket, burst)); sent += burst.length) {
        await new Promise(setImmediate);
        most = Math.max(most, ours.writableLength);
      }
      t.ok(most < 4 * MiB, `${most} bytes waited to be written`);
    },
  );
}
