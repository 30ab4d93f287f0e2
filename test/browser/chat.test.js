import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { needsBrowser, openPage, startBrowser } from '../support/browser.js';
import { newSession } from '../support/client.js';
import { ALL, until } from '../support/scenario.js';

const SERVER = fileURLToPath(new URL('../../examples/chat/server.js', import.meta.url));
const HOSTILE = '<img src=x onerror="document.title=1"> </script> é😀 &amp; +%';

async function startChat(t, ...flags) {
  const child = spawn(process.execPath, [SERVER, '--port', '0', ...flags], { stdio: ['ignore', 'pipe', 'pipe'] });
  const exited = once(child, 'exit');
  const chat = { log: '', stop: () => (child.kill(), exited) };
  t.teardown(chat.stop);
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (chat.log += chunk));
  await until(() => /Chat at \S+\n/.test(chat.log) || child.exitCode !== null);
  return Object.assign(chat, { origin: /Chat at (\S+)/.exec(chat.log)[1] });
}

async function enter(t, browser, url, name) {
  const page = await openPage(t, browser, url);
  await page.getByLabel('Your name').fill(name);
  await page.keyboard.press('Enter');
  return page;
}

async function say(page, text) {
  await page.getByLabel('Message', { exact: true }).fill(text);
  await page.keyboard.press('Enter');
}

const shows = (page, selector, text) => page.locator(selector).getByText(text, { exact: true }).waitFor();

async function linesOf(page, count) {
  await page
    .locator('li')
    .nth(count - 1)
    .waitFor();
  return page
    .locator('li')
    .evaluateAll((items) => items.map((item) => ['b', 'p'].map((tag) => item.querySelector(tag).textContent)));
}

t.test('the chat example in Chromium', needsBrowser, async (t) => {
  const [browser, elsewhere] = await Promise.all([startBrowser(t), startChat(t)]);

  for (const transport of ALL) {
    t.test(`two pages talk over ${transport}, one of them from a listed origin`, async (t) => {
      const { origin } = await startChat(t, '--allow-origin', elsewhere.origin);
      const ada = await enter(t, browser, `${origin}/?transport=${transport}`, 'Ada');
      await say(ada, 'Anyone here?');
      await linesOf(ada, 1);
      const bob = await enter(t, browser, `${elsewhere.origin}/?transport=${transport}&server=${origin}`, '<b>Bob</b>');
      await say(bob, HOSTILE);
      await linesOf(ada, 2);
      await say(ada, 'Hello');

      for (const page of [ada, bob]) {
        t.strictSame(await linesOf(page, 3), [
          ['Ada', 'Anyone here?'],
          ['<b>Bob</b>', HOSTILE],
          ['Ada', 'Hello'],
        ]);
        await shows(page, '#status', transport);
        t.equal(await page.textContent('#members'), 'Ada, <b>Bob</b>');
        t.equal(await page.locator('img').count(), 0);
        t.strictSame(page.errors, []);
      }
    });

    t.test(`a page of an origin that is not listed is refused over ${transport}`, async (t) => {
      const { port } = new URL(elsewhere.origin);
      const refusals = () => elsewhere.log.split('--allow-origin').length;
      const before = refusals();
      const page = await enter(
        t,
        browser,
        `http://localhost:${port}/?transport=${transport}&server=${elsewhere.origin}`,
        'Eve',
      );
      await shows(page, '#problem', 'The server cannot be reached.');
      await until(() => refusals() > before);
      t.equal(await page.isVisible('#say'), false);
    });
  }

  t.test('a page says why a name or a line is refused, and comes back after a restart', async (t) => {
    const chat = await startChat(t);
    const page = await enter(t, browser, chat.origin, '  ');
    await shows(page, '#problem', 'Choose a name of up to 24 characters.');
    await page.getByLabel('Your name').fill('Ada');
    await page.keyboard.press('Enter');
    await say(page, '  ');
    await shows(page, '#problem', 'Write between 1 and 500 characters.');

    t.strictSame(await chat.stop(), [0, null]);
    await shows(page, '#status', 'reconnecting…');
    await startChat(t, '--port', new URL(chat.origin).port);
    await page.locator('#status.online').waitFor();
    await say(page, 'Back again');
    t.strictSame(await linesOf(page, 1), [['Ada', 'Back again']]);
    t.strictSame(page.errors, []);
  });
});

t.test("nobody can speak in another's name, or listen outside the room", async (t) => {
  const client = await newSession(t, `${(await startChat(t)).origin}/cometd`, { ext: { name: 'Eve' } });
  t.has(await client.publish('/chat/room', { line: { name: 'Ada', text: 'forged' } }), { successful: false });
  for (const channel of ['/**', '/service/say', '/new']) t.has(await client.subscribe(channel), { successful: false });
});
