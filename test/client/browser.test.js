import { readFile } from 'node:fs/promises';
import t from 'tap';
import { publishAll, startRetaining } from '../replay/support.js';
import { needsBrowser, openPage, startBrowser } from '../support/browser.js';
import { endSessions } from './support.js';

const PAGE = `<!doctype html><output></output><script type="module">
  import { CometD } from '/lib/cometd.js';
  import { ReplayExtension } from '/client.js';
  const cometd = new CometD();
  const replay = new ReplayExtension({
    positions: JSON.parse(sessionStorage.positions ?? '{}'),
    onPosition: () => (sessionStorage.positions = JSON.stringify(replay.positions)),
  });
  cometd.registerExtension('replay', replay);
  cometd.configure({ url: location.origin + '/cometd' });
  replay.subscribe('/topic/a', ({ data }) => document.querySelector('output').append(data.n), { from: -2 });
  cometd.handshake();
</script>`;

t.test('a page loads the extension with no bundler, and resumes after a reload', needsBrowser, async (t) => {
  const script = async (reply, url) => reply.type('text/javascript').send(await readFile(new URL(url)));
  const prepare = (_, app) => {
    app.get('/', (_, reply) => reply.type('text/html').send(PAGE));
    app.get('/client.js', (_, reply) => script(reply, import.meta.resolve('perihelion/client')));
    app.get('/lib/:name', ({ params }, reply) => script(reply, new URL(params.name, import.meta.resolve('cometd'))));
  };
  const { server, origin } = await startRetaining(t, { prepare });
  await publishAll(server, '/topic/a', 1, 2);
  const page = await openPage(t, await startBrowser(t), origin);
  const shownUpTo = (last) => page.locator('output', { hasText: String(last) }).textContent();
  t.equal(await shownUpTo(2), '12');
  endSessions(server);
  await publishAll(server, '/topic/a', 3, 4);
  t.equal(await shownUpTo(4), '1234');
  await page.goto('about:blank');
  await publishAll(server, '/topic/a', 5, 6);
  await page.goto(origin);
  t.equal(await shownUpTo(6), '56');
  t.strictSame(page.errors, []);
});
