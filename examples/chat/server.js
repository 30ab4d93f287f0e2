import Fastify from 'fastify';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { parseArgs } from 'node:util';
import { BayeuxServer } from 'perihelion';
import { ack } from 'perihelion/extensions';
import { bayeux } from 'perihelion/fastify';
import chat from './chat.js';

const { values: flags } = parseArgs({
  options: {
    port: { type: 'string', default: '8080' },
    'allow-origin': { type: 'string', multiple: true, default: [] },
  },
});

// With ack, a page that loses its connection for a moment misses nothing.
const server = new BayeuxServer({ extensions: [ack()] });
chat(server);

const app = Fastify();
await app.register(bayeux, { server, allowOrigins: flags['allow-origin'] });

const TYPES = { '.html': 'text/html', '.css': 'text/css', '.js': 'text/javascript' };
function serve(url, file) {
  app.get(url, (_, reply) => reply.type(`${TYPES[extname(String(file))]};charset=utf-8`).send(readFileSync(file)));
}

serve('/', new URL('index.html', import.meta.url));
for (const name of ['page.js', 'page.css']) serve(`/${name}`, new URL(name, import.meta.url));

// CometD's browser client, as it comes from npm.
const client = dirname(createRequire(import.meta.url).resolve('cometd'));
for (const name of readdirSync(client)) if (name.endsWith('.js')) serve(`/client/${name}`, join(client, name));

console.log(`Chat at ${await app.listen({ host: '127.0.0.1', port: Number(flags.port) })}`);

// The server stops first, so that polling clients can still come for their last messages.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.stop().then(() => app.close()));
