import { health, httpApi, metrics } from 'perihelion/fastify';
import { startServer } from '../support/server.js';

export const KEY = 'a key for the tests';
export const authorization = `Bearer ${KEY}`;

/** Names each session after its handshake's `ext.user`. */
export const namesUsers = {
  canHandshake(_, session, { ext }) {
    if (ext?.user) session.user = ext.user;
    return true;
  },
};

/** As `startServer`, with health, metrics and the API behind `KEY`. `api` holds the API's other options. */
export async function startOperated(t, { api, prepare, ...options } = {}) {
  const started = await startServer(t, {
    ...options,
    async prepare(server, app) {
      await prepare?.(server, app);
      await app.register(health, { server });
      await app.register(metrics, { server, key: KEY });
      await app.register(httpApi, { server, key: KEY, ...api });
    },
  });
  const call = async (path, { headers, ...request } = {}) => {
    const response = await fetch(started.origin + path, { ...request, headers: { authorization, ...headers } });
    const text = await response.text();
    const body = response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : undefined;
    return { status: response.status, headers: response.headers, text, body };
  };
  const post = (name, body, headers) =>
    call(`/api/${name}`, {
      method: 'POST',
      body: typeof body === 'string' || body instanceof Buffer ? body : JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...headers },
    });
  /** The series of /metrics, by name and labels. */
  const scrape = async () => {
    const { text } = await call('/metrics');
    return Object.fromEntries([...text.matchAll(/^(\w.*) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]));
  };
  return { ...started, get: call, post, scrape };
}

/** Asks until the answer is true, for a change that has no event. */
export async function until(isSo) {
  const deadline = Date.now() + 20_000;
  while (!(await isSo())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${isSo}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

export const dataOf = (messages) => messages.map(({ data }) => data);
