import { readFile } from 'node:fs/promises';
import Fastify from 'fastify';
import t from 'tap';
import { needsBrowser, openPage, startBrowser } from '../support/browser.js';
import { folderWith, startCommand } from '../support/command.js';
import { read } from './pages.js';

t.test("the guide's page gets its message from the command, with the guide's plugin", needsBrowser, async (t) => {
  const guide = read('docs/getting-started.md');
  const block = (language) => guide.split(`\`\`\`${language}\n`)[1].split('```')[0];
  const site = Fastify({ forceCloseConnections: true });
  t.teardown(() => site.close());
  site.get('/', (_, reply) => reply.type('text/html').send(block('html').replace('http://127.0.0.1:8080', origin)));
  site.get('/node_modules/cometd/:name', async ({ params }, reply) =>
    reply.type('text/javascript').send(await readFile(new URL(params.name, import.meta.resolve('cometd')))),
  );
  const siteOrigin = await site.listen({ port: 0, host: '127.0.0.1' });
  const cwd = folderWith(t, { 'package.json': '{ "type": "module" }', 'plugin.js': block('js') });
  const { origin } = await startCommand(t, ['--allow-origin', siteOrigin, '--plugin', 'plugin.js'], { cwd });

  const page = await openPage(t, await startBrowser(t), siteOrigin);
  // The page does not show when it has subscribed.
  while (!(await page.textContent('pre'))) await page.click('button');
  t.match(await page.textContent('pre'), /^Hello\n/);
  t.strictSame(page.errors, []);
});
