import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import WebSocket from 'ws';
import { newClient, newSession } from '../support/client.js';
import { folderWith, startCommand } from '../support/command.js';
import { failsWith } from './support.js';

/** Resolves to what the server sent before it closed the connection. */
async function answerTo(port, text) {
  const socket = net.connect(port, '127.0.0.1');
  let answer = '';
  socket.on('data', (chunk) => (answer += chunk)).write(text);
  await once(socket, 'close');
  return answer;
}

t.test('slow headers and idle connections are cut, and held connects are not', async (t) => {
  const config = { memory: true, headersTimeout: 500, transferTimeout: 500, keepAliveTimeout: 500, timeout: 3000 };
  const cwd = folderWith(t, { 'c.json': JSON.stringify(config) });
  const { url, port } = await startCommand(t, ['--config', 'c.json'], { cwd });
  const held = async (transport) => (await newSession(t, url, { transport })).connect();
  const [silent, slow, idle, ...connects] = await Promise.all([
    answerTo(port, ''),
    answerTo(port, 'POST /cometd HTTP/1.1\r\nHost: a\r\n'),
    answerTo(port, 'GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n'),
    held('long-polling'),
    held('websocket'),
  ]);
  t.match(silent, /^HTTP\/1.1 408/);
  t.match(slow, /^HTTP\/1.1 408/);
  t.match(idle, /^HTTP\/1.1 200/);
  t.match(connects, [{ successful: true }, { successful: true }]);
});

t.test("a proxy's word on the address counts only if the proxy is trusted", async (t) => {
  const cwd = folderWith(t, {
    'p.mjs': `export default (server) => server.addExtension({ name: 'address', metaReply(session, request, reply) {
      reply.ext = { address: session.context.remoteAddress };
    } });`,
  });
  const addressUnder = async (...flags) => {
    const { url } = await startCommand(t, ['--memory', '--plugin', 'p.mjs', ...flags], { cwd });
    return (await newClient(t, url, { headers: { 'x-forwarded-for': '192.0.2.7' } }).handshake()).ext.address;
  };
  t.equal(await addressUnder(), '127.0.0.1');
  t.equal(await addressUnder('--trust-proxy', 'loopback'), '192.0.2.7');
});

t.test('TLS is served from the key and certificate of the config', async (t) => {
  const cwd = folderWith(t, {
    'c.json': '{ "memory": true, "headersTimeout": 1500, "tls": { "key": "key.pem", "cert": "cert.pem" } }',
    'other.pem': generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }),
    'empty.pem': '',
  });
  const request = 'req -x509 -newkey rsa:2048 -passout pass:open -subj /CN=a -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', `${request} -keyout key.pem -out cert.pem`.split(' '), { cwd, stdio: 'ignore' });
  const args = ['--config', 'c.json'];
  const { url, port } = await startCommand(t, args, { cwd, env: { PERIHELION_TLS_PASSPHRASE: 'open' } });
  t.match(url, /^https:/);

  const socket = new WebSocket(url, { ca: readFileSync(join(cwd, 'cert.pem')) });
  t.teardown(() => socket.terminate());
  await once(socket, 'open');
  socket.send('[{ "channel": "/meta/handshake", "version": "1.0" }]');
  t.match(JSON.parse((await once(socket, 'message'))[0]), [{ successful: true }]);
  t.equal(await answerTo(port, ''), '', 'a client that never begins the TLS handshake is cut');

  await failsWith(t, args, /tls\.passphrase/, { cwd });
  await failsWith(t, args, /for another key/, { cwd, env: { PERIHELION_TLS_KEY: 'other.pem' } });
  await failsWith(t, args, /cannot be used/, { cwd, env: { PERIHELION_TLS_CERT: 'empty.pem' } });
});
