import { jwt, replay, signToken } from 'perihelion/extensions';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { needsBrowser, startBrowser } from '../support/browser.js';
import { openConsole, startWithConsole } from './support.js';

const browser = needsBrowser?.skip ? undefined : await startBrowser(t);

for (const transport of ['websocket', 'long-polling']) {
  t.test(`over ${transport} it outlives a restart, and replays what it missed`, needsBrowser, async (t) => {
    const path = t.testdir();
    const start = (options) =>
      startWithConsole(t, {
        engine: lmdbEngine({ path }),
        extensions: [replay({ channels: ['/kept'] })],
        plugin: { transports: [transport] },
        ...options,
      });
    const before = await start();
    const { page, subscribe, see, previews } = await openConsole(t, browser, before.origin);
    await see(new RegExp(`Connected over ${transport}`, 'i'));
    await subscribe('/live');
    await subscribe('/kept');
    await before.server.publish('/kept', { n: 1 });
    await see('1 received');
    await before.app.close();
    await see('Reconnecting');

    const after = await start({ port: before.port, prepare: (server) => server.publish('/kept', { n: 2 }) });
    await see('2 received');
    await page.waitForFunction('!document.getElementById("problem").textContent');
    await after.server.publish('/live', { n: 3 });
    await see('3 received');
    t.strictSame(await previews(), ['{"n":1}', '{"n":2}', '{"n":3}']);
    t.strictSame(page.errors, []);
    await after.app.close();
  });
}

t.test('it says so when the gap cannot be filled, and goes on with new messages', needsBrowser, async (t) => {
  const start = (port) => startWithConsole(t, { port, extensions: [replay({ channels: ['/kept'] })] });
  const before = await start();
  const { subscribe, publish, see } = await openConsole(t, browser, before.origin);
  await before.server.publish('/kept', {});
  await subscribe('/kept');
  await before.app.close();
  await start(before.port);
  await see('Messages on /kept may have been missed');
  await publish('/kept', '{}');
  await t.resolves(see('1 received'));
});

t.test('it falls back to long-polling when WebSockets are blocked', needsBrowser, async (t) => {
  const block = (request, reply, done) => (request.headers.upgrade ? reply.code(403).send() : done());
  const prepare = (_, app) => app.addHook('preValidation', block);
  const { origin } = await startWithConsole(t, { key: null, prepare });
  const { subscribe, publish, see, previews } = await openConsole(t, browser, origin);
  await see('Connected over long-polling');
  await see('/metrics is not served here');
  await subscribe('/demo');
  await publish('/demo', 'plain text');
  await see('1 received');
  t.strictSame(await previews(), ['"plain text"']);
});

t.test('it has the rights of its token and no more, and stays away once disconnected', needsBrowser, async (t) => {
  const secret = 'a secret of at least thirty-two bytes';
  const { origin, server } = await startWithConsole(t, { extensions: [jwt({ secret })] });
  const { button, field, subscribe, publish, see } = await openConsole(t, browser, origin);
  await see('Enter a token');
  await field('Token').fill(`${await signToken({ secret, sub: 'ann', subscribe: ['/demo'] })} `);
  await button('Connect').click();
  await subscribe('/demo');
  await publish('/demo', '1');
  await see(/Not confirmed: 403/);

  await server.disconnectUser('ann');
  await see('Disconnected');
  await button('Connect').click();
  await see('Connected over');
  const removed = new Promise((resolve) => server.addListener({ sessionRemoved: (_, end) => resolve(end) }));
  await button('Disconnect').click();
  t.strictSame(await removed, { graceful: true });
  await publish('/demo', '1');
  await see('not connected');
});
