import { replay } from 'perihelion/extensions';
import t from 'tap';
import { needsBrowser, startBrowser } from '../support/browser.js';
import { newSession } from '../support/client.js';
import { openConsole, startWithConsole } from './support.js';

const browser = needsBrowser?.skip ? undefined : await startBrowser(t);

t.test('two clicks deliver a message, and the page asks no other host for anything', needsBrowser, async (t) => {
  const { origin } = await startWithConsole(t, { plugin: { path: '/push/bayeux' } });
  const { page, button, see, rows, previews } = await openConsole(t, browser, 'about:blank');
  const [hosts, complaints] = [new Set(), []];
  page.on('request', (request) => hosts.add(new URL(request.url()).origin));
  page.on('console', (line) => complaints.push(line.text()));
  const response = await page.goto(origin);
  await see('Connect');
  await button('Subscribe').click();
  await button('Publish').click();
  await rows.first().waitFor();
  await see('Connected over WebSocket');
  t.strictSame(await previews(), ['{"text":"Hello, world"}']);
  t.strictSame([[...hosts], complaints, page.errors], [[origin], [], []]);
  t.match(response.headers()['content-security-policy'], /^default-src 'none';(?!.*unsafe)/);
});

t.test('HTML in a message stays text, and long numbers keep their digits', needsBrowser, async (t) => {
  const { origin, url } = await startWithConsole(t);
  const { page, subscribe, publish, see, rows, previews } = await openConsole(t, browser, origin);
  const other = await newSession(t, url, { subscribe: ['/demo'] });
  const html = "<img src=x onerror='document.title=1'><script>document.title=2</script><b>&amp;</b>";
  await subscribe('/demo');
  await other.publish('/demo', { [html]: html });
  await publish('/demo', html);
  await publish('/demo', '{ "id": 3889108265204450030 }');
  await see('3 received');
  t.strictSame(await previews(), [`{"${html}":"${html}"}`, `"${html}"`, '{"id":3889108265204450030}']);
  await rows.last().locator('summary').click();
  await rows.last().locator('pre').getByText('"channel"').waitFor();
  t.equal(await page.locator('#messages :is(img, script, b)').count(), 0);
  t.equal(await page.title(), 'Perihelion console');
  await other.drain();
  t.match(other.texts.join(), '3889108265204450030');
});

t.test('it can be used by keyboard alone on a narrow screen', needsBrowser, async (t) => {
  const { origin, server } = await startWithConsole(t);
  const { page, see, rows } = await openConsole(t, browser, origin, { viewport: { width: 320, height: 640 } });
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await see('Connected over');
  await press('Tab', 'Tab', 'Tab', 'Tab', 'Enter');
  await page.locator('#subscriptions li').waitFor();
  await press('Tab', 'Tab', 'Tab', 'Tab', 'Tab', 'Control+Enter');
  await see('1 received');
  await server.publish('/demo', 'wide'.repeat(200));
  await see('2 received');
  await press('Tab', 'Tab', 'Tab', 'Tab', 'ArrowDown', 'ArrowDown', 'Enter', 'ArrowUp', 'Enter');
  await rows.first().locator('pre').getByText('wide').waitFor();
  await rows.last().locator('pre').getByText('Hello').waitFor();
  t.equal(await page.evaluate('document.documentElement.scrollWidth'), 320, 'nothing sticks out');
  const unlabelled = (fields) => fields.filter((field) => !field.labels.length && !field.ariaLabel).length;
  t.equal(await page.locator('input, select, textarea').evaluateAll(unlabelled), 0);
});

t.test('a flood leaves only the newest rows, and pausing holds them still', needsBrowser, async (t) => {
  const { origin, server } = await startWithConsole(t);
  const { button, subscribe, see, rows, previews } = await openConsole(t, browser, origin);
  const from = (first, length) => Array.from({ length }, (_, index) => first + index);
  await subscribe('/flood/**');
  for (const n of from(1, 20_000)) server.publish('/flood/a', n);
  await see('20,000 received, last 200 shown');
  t.strictSame(await previews(), from(19_801, 200).map(String));

  await button('Pause').click();
  for (const n of from(20_001, 1000)) server.publish('/flood/a', n);
  await see('21,000 received, paused');
  t.equal((await previews()).at(-1), '20000');
  await button('Resume').click();
  t.strictSame(await previews(), from(20_801, 200).map(String));
  await button('Clear').click();
  t.equal(await rows.count(), 0);
});

t.test('it replays a channel, and says what is wrong with a request', needsBrowser, async (t) => {
  const { origin, server } = await startWithConsole(t, { extensions: [replay({ channels: ['/kept'] })] });
  const { button, field, subscribe, publish, see, previews } = await openConsole(t, browser, origin);
  for (const n of [1, 2, 3]) await server.publish('/kept', { n });
  await subscribe('/kept', 'Replay all retained');
  await see('3 received');
  await field('Start with').selectOption('Replay after id');
  await field('Replay id').fill('2');
  await button('Subscribe').click();
  await see('4 received');
  t.strictSame(await previews(), ['{"n":1}', '{"n":2}', '{"n":3}', '{"n":3}']);

  await field('Replay id').fill('9');
  await button('Subscribe').click();
  await see(/Not subscribed.*replayId \{9\}/);
  await subscribe('/other', 'Replay all retained');
  await see('Nothing to replay');
  await publish('/kept', '{ "n": }');
  await see('the JSON is broken');
  await publish('no slash', '1');
  await see('channel_invalid');
  await button('Unsubscribe from /other').click();
  await publish('/other', '1');
  await see('Subscribe to it to see its messages');
  t.strictSame([...server.sessions[0].subscriptions], []);
});

t.test('the plots follow the server, once they have the key', needsBrowser, async (t) => {
  const { origin, url } = await startWithConsole(t, { key: 'sesame' });
  const { page, button, field, see } = await openConsole(t, browser, origin);
  const plot = (title) => page.getByRole('figure').filter({ hasText: title });
  await see('Live plots need the key');
  await field('API key').fill('wrong');
  await button('Show metrics').click();
  await see('That is not the key');
  await field('API key').fill('sesame');
  await button('Show metrics').click();
  await plot('Sessions').getByText('1', { exact: true }).waitFor();
  await newSession(t, url);
  await plot('Sessions').getByText('2', { exact: true }).waitFor();
  await plot('Messages in')
    .getByText(/peak [1-9]/)
    .waitFor();
  t.match(await plot('Sessions').locator('.line').getAttribute('d'), /^M0,\S+ .*100,8$/);
});
