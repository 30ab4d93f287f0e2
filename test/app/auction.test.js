import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { BayeuxServer } from 'perihelion';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { stored, temporaryFolder } from '../scheduler/support.js';
import { needsBrowser, openPage, startBrowser } from '../support/browser.js';
import { freePort } from '../support/free-port.js';
import { launch } from './processes.js';
import { Client } from './support.js';

const SERVER = fileURLToPath(new URL('../../examples/auction/server.js', import.meta.url));

t.setTimeout(180_000);

t.test('killing the auction loses no accepted bid and sells no lot twice', async (t) => {
  t.setTimeout(90_000);
  const folder = temporaryFolder();
  const accepted = [];
  const announced = [];

  for (let life = 0; life < 3; life++) {
    const auction = launch(t, SERVER, '--port', 0, '--data', folder, '--lot-time', 450);
    const url = `${await auction.url}/cometd`;
    const bidders = ['Ann', 'Bo', 'Cy'].map(async (name) => {
      const client = new Client(url);
      const hear = ({ data }) => {
        if (data?.accepted) accepted.push(data.accepted);
        announced.push(...(data?.sales ?? []));
        const lot = data?.lots?.find(({ leader, price }) => leader !== name && price < 20);
        if (lot) client.send({ lot: lot.id, amount: lot.price + 1 });
      };
      for (const channel of ['/auction', '/service/session']) client.cometd.addListener(channel, hear);
      await client.handshake({ name });
      return client;
    });
    const clients = await Promise.all(bidders);
    const progress = () => [accepted.length, new Set(announced.map(({ id }) => id)).size];
    const before = progress();
    await clients[0].heard.until(() => progress().every((count, index) => count > before[index] + 1));
    await sleep(life * 7);
    await auction.kill();
    for (const client of clients) client.abandon();
  }

  const server = new BayeuxServer({ engine: lmdbEngine({ path: folder }) });
  t.teardown(() => server.stop());
  const under = async (prefix) => Object.values(await stored(server.scheduler, prefix));
  const [open, sold, bidders] = await Promise.all(['lot/', 'sale/', 'bidder/'].map(under));
  const lots = new Map([...open, ...sold].map((lot) => [lot.id, lot]));
  const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
  t.equal(open.length, 3, 'each lot that closed opened one other');
  t.strictSame(
    accepted.filter(({ lot, amount }) => !(lots.get(lot)?.price >= amount)),
    [],
    'every accepted bid stands or was outbid',
  );
  t.strictSame(
    announced.map(({ id }) => lots.get(id)),
    announced,
    'every sale is as it was announced',
  );
  t.equal(
    sum(bidders.map(({ purse }) => purse)) + sum([...lots.values()].map(({ price }) => price)),
    3_000,
    'no money is made or lost',
  );
});

t.test('two people bid in their browsers, through a crash of the server', needsBrowser, async (t) => {
  t.setTimeout(90_000);
  const flags = ['--port', await freePort(), '--data', temporaryFolder(), '--lot-time', 900_000];
  const auction = launch(t, SERVER, ...flags);
  const browser = await startBrowser(t);
  const enter = async (name) => {
    const page = await openPage(t, browser, await auction.url);
    await page.getByLabel('Your name').fill(name);
    await page.getByRole('button', { name: 'Enter the room' }).click();
    return page;
  };
  const bid = async (page, amount) => {
    await page.getByLabel('Your bid').first().fill(String(amount));
    await page.keyboard.press('Enter');
  };
  const shows = (page, text) => t.resolves(page.getByText(text).waitFor(), text);
  const [ann, bo] = [await enter('<b>Ann</b>'), await enter('Bo')];

  await bid(ann, 100);
  await shows(bo, '<b>Ann</b> leads');
  await bid(bo, 50);
  await shows(bo, 'The price is already 100.');

  await auction.kill();
  for (const page of [ann, bo]) await shows(page, 'The server is away');
  await launch(t, SERVER, ...flags).url;
  for (const page of [ann, bo]) await page.locator('#notice:empty').waitFor({ state: 'attached' });
  await shows(ann, '<b>Ann</b> has 900');
  await bid(bo, 120);
  await shows(ann, 'Bo leads');
  await shows(ann, '<b>Ann</b> has 1000');
  t.strictSame([...ann.errors, ...bo.errors], []);
});
