import { once } from 'node:events';
import t from 'tap';
import { newSession } from '../support/client.js';
import { range } from '../support/scenario.js';
import { startServer } from '../support/server.js';
import { startCapped } from './capped.js';
import { connectTo, MiB, writeTo } from './support.js';

t.setTimeout(180_000);
const { url, port, gauge } = await startCapped(t);

const head = (line, headers = '') => `${line} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`;

/** Node would keep 3 MB for these chunks, and the body has not ended. */
const trickle = (line, headers = '') =>
  head(line, `${headers}Transfer-Encoding: chunked\r\n`) + '1\r\n \r\n'.repeat(20_000);

/** The request line and headers of a JSONP connect that will be held. */
async function heldConnect(t) {
  const { clientId, cookie } = await newSession(t, url, { transport: 'long-polling' });
  const message = encodeURIComponent(JSON.stringify([{ channel: '/meta/connect', clientId }]));
  return [`GET /cometd?jsonp=f&message=${message}`, `Cookie: ${cookie}\r\n`];
}

const TRICKLES = {
  'a held JSONP connect': (connect) => trickle(...connect),
  'a health check behind a held connect': (connect) => head(...connect) + trickle('GET /healthz'),
  'a scrape behind a held connect': (connect) => head(...connect) + trickle('GET /metrics'),
  'an unknown route behind a held connect': (connect) => head(...connect) + trickle('POST /none'),
  'a malformed URL behind a held connect': (connect) => head(...connect) + trickle('POST /%zz'),
};

for (const [name, requestWith] of Object.entries(TRICKLES)) {
  t.test(`the one-byte chunks of ${name} are not kept`, async (t) => {
    const texts = await Promise.all(range(8).map(async () => requestWith(await heldConnect(t))));
    const connections = await Promise.all(texts.map(() => connectTo(t, port)));
    const { heapUsed } = await gauge();
    await Promise.all(connections.map(({ socket }, n) => writeTo(socket, texts[n], 30_000)));
    let most = 0;
    for (const _ of range(3)) most = Math.max(most, (await gauge()).heapUsed - heapUsed);
    t.ok(most < 3 * MiB, `the heap grew by ${most} bytes`);
  });
}

t.test('in a host app, chunks are taken in the turn in which they come', async (t) => {
  let report;
  const prepare = (_, app) =>
    app.addHook('onRequest', ({ raw }, _, done) => {
      setImmediate(() => report(raw.readableLength));
      done();
    });
  const securityPolicy = { canHandshake: () => new Promise(() => {}) };
  const { port } = await startServer(t, { prepare, securityPolicy, hookTimeout: 200 });
  const handshake = encodeURIComponent('[{"channel":"/meta/handshake"}]');
  for (const line of ['POST /cometd', `GET /cometd?jsonp=f&message=${handshake}`]) {
    const { socket } = await connectTo(t, port);
    const kept = new Promise((resolve) => (report = resolve));
    socket.write(trickle(line).slice(0, 5000));
    t.equal(await kept, 0, line);
    socket.destroy();
  }
});

t.test('an unknown route is refused without waiting for its body', async (t) => {
  const { socket } = await connectTo(t, port);
  socket.write(head('POST /none', 'Content-Type: application/json\r\nContent-Length: 1000000\r\n'));
  t.match(String(await once(socket, 'data')), /^HTTP\/1.1 404/);
});

t.test('a request with a body is answered whatever its method', async (t) => {
  for (const method of ['GET', 'HEAD', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'TRACE']) {
    const { socket, closed } = await connectTo(t, port);
    socket.write(
      head(`${method} /cometd`, 'Content-Type: text/plain\r\nContent-Length: 2\r\nConnection: close\r\n') + '[]',
    );
    t.match(await closed, `HTTP/1.1 ${{ OPTIONS: 204, TRACE: 404 }[method] ?? 400}`, method);
  }
});

const checks = (count) => head('GET /healthz').repeat(count);

t.test('256 requests may wait behind the one being answered, time after time', async (t) => {
  const { socket, closed } = await connectTo(t, port);
  let text = '';
  socket.on('data', (chunk) => (text += chunk));
  const answered = () => text.split('HTTP/1.1 200').length - 1;
  for (const round of [1, 2, 3]) {
    socket.write(checks(257));
    while (answered() < 257 * round && !socket.destroyed) await Promise.race([once(socket, 'data'), closed]);
  }
  t.equal(answered(), 3 * 257);
});

t.test('a connection on which more requests wait behind a held connect is closed', async (t) => {
  const { socket, closed } = await connectTo(t, port);
  socket.write(head(...(await heldConnect(t))) + checks(257));
  t.equal(await closed, '');
});
