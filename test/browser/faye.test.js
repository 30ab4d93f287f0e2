import Fastify from 'fastify';
import { createRequire } from 'node:module';
import t from 'tap';
import { needsBrowser, openPage, startBrowser } from '../support/browser.js';
import { startServer } from '../support/server.js';

const CLIENT = createRequire(import.meta.url).resolve('faye/client/faye-browser.js');

/** Runs in the page. */
async function hearOwnMessage({ url, disabled, text }) {
  const client = new globalThis.Faye.Client(url);
  for (const transport of disabled) client.disable(transport);
  let hear;
  const heard = new Promise((resolve) => (hear = resolve));
  await client.subscribe('/a', hear);
  await client.publish('/a', { text });
  return heard;
}

t.test("Faye's browser client on a page of another origin", needsBrowser, async (t) => {
  const browser = await startBrowser(t);
  const site = Fastify({ forceCloseConnections: true }).get('/', (_, reply) =>
    reply.type('text/html').send('<title>Faye</title>'),
  );
  t.teardown(() => site.close());
  const { port } = new URL(await site.listen({ port: 0, host: '127.0.0.1' }));

  const CASES = [
    // A page of another site does not get to keep our cookie.
    { host: 'localhost', disabled: [], uses: 'websocket' },
    { host: 'localhost', disabled: ['websocket'], uses: 'long-polling' },
    { host: '127.0.0.1', disabled: ['websocket'], uses: 'long-polling' },
    { host: '127.0.0.1', disabled: ['websocket', 'cross-origin-long-polling'], uses: 'callback-polling' },
  ];
  for (const { host, disabled, uses } of CASES) {
    t.test(`handshakes by JSONP from ${host}, and goes on with ${uses}`, { timeout: 30_000 }, async (t) => {
      const origin = `http://${host}:${port}`;
      const { server, url } = await startServer(t, { plugin: { allowOrigins: [origin] } });
      const handshakes = [];
      server.addListener({ sessionAdded: (session) => handshakes.push(session.serverTransport.name) });
      const page = await openPage(t, browser, origin);
      await page.addScriptTag({ path: CLIENT });
      const text = 'a+b & 100% é😀 \u2028';
      t.strictSame(await page.evaluate(hearOwnMessage, { url, disabled, text }), { text });
      t.strictSame(handshakes, ['callback-polling']);
      t.equal(server.sessions[0].serverTransport.name, uses);
      t.strictSame(page.errors, []);
    });
  }
});
