// node examples/auction/server.js [--port 8080] [--data data/auction] [--lot-time 60000]
import { readdir, readFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { ack } from 'perihelion/extensions';
import { bayeux } from 'perihelion/fastify';
import { lmdbEngine } from 'perihelion/lmdb';
import auction from './app.js';

const { values } = parseArgs({
  options: {
    port: { type: 'string', default: '8080' },
    data: { type: 'string', default: 'data/auction' },
    'lot-time': { type: 'string', default: '60000' },
  },
});

const server = new BayeuxServer({
  engine: lmdbEngine({ path: values.data }),
  extensions: [ack()],
  securityPolicy: {
    // People are who they say they are. A real auction would check a token here.
    canHandshake(_server, session, { ext }) {
      if (typeof ext?.name !== 'string' || !/^[^\p{C}]{1,24}$/u.test(ext.name)) return false;
      session.user = ext.name;
      return true;
    },
  },
});
await auction(server, { lotTime: Number(values['lot-time']) });

const app = Fastify();
await app.register(bayeux, { server, path: '/cometd' });

function serve(path, type, file) {
  app.get(path, async (_request, reply) => reply.type(`${type}; charset=utf-8`).send(await readFile(file)));
}
serve('/', 'text/html', new URL('index.html', import.meta.url));
serve('/page.js', 'text/javascript', new URL('page.js', import.meta.url));
const client = new URL('.', import.meta.resolve('cometd'));
for (const name of await readdir(client)) {
  if (name.endsWith('.js')) serve(`/client/${name}`, 'text/javascript', new URL(name, client));
}

console.log(`The auction is at ${await app.listen({ host: '127.0.0.1', port: Number(values.port) })}`);

// The server stops first, so that polling clients can still come for their last messages.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.stop().then(() => app.close()));
