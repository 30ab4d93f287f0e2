import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { health } from 'perihelion/fastify';
import t from 'tap';
import { startOperated } from './support.js';

const ask = async (url) => {
  const response = await fetch(url);
  return [response.status, (await response.json()).status];
};

t.test('a server is ready from its start until it drains, and alive throughout', async (t) => {
  const { server, origin, post } = await startOperated(t);
  t.strictSame(await ask(`${origin}/readyz`), [200, 'ready'], 'no key is needed');
  let whileDraining;
  server.addListener({
    stopping: async () => (whileDraining = [await ask(`${origin}/readyz`), await ask(`${origin}/healthz`)]),
  });
  await server.stop();
  t.strictSame(whileDraining, [
    [503, 'draining'],
    [200, 'ok'],
  ]);
  t.match(await post('publish', { channel: '/a', data: 1 }), { status: 503, body: { error: 'server_unavailable' } });
});

t.test('a server that has not started is not ready, and probes are not logged', async (t) => {
  const lines = [];
  const app = Fastify({ logger: { stream: { write: (line) => lines.push(line) } } });
  t.teardown(() => app.close());
  await app.register(health, { server: new BayeuxServer() });
  t.match(await app.inject('/readyz'), { statusCode: 503, body: '{"status":"starting"}' });
  t.equal((await app.inject({ method: 'HEAD', url: '/healthz' })).statusCode, 200);
  t.strictSame(lines, []);
});
