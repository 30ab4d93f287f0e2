import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { VALUES, worldAt } from '../fixtures/format-1/world.js';
import { temporaryFolder } from '../scheduler/support.js';
import { newClient } from '../support/client.js';
import { Journal } from './support.js';

t.test('a store written in format 1 opens whole', async (t) => {
  const path = temporaryFolder();
  copyFileSync(new URL('../fixtures/format-1/data.mdb', import.meta.url), join(path, 'data.mdb'));
  // The fixture's tasks are overdue, whatever this machine's clock says.
  const { now } = Date;
  const skip = Math.max(0, Date.UTC(2030, 0) - now());
  Date.now = () => now() + skip;
  t.teardown(() => (Date.now = now));
  const events = new Journal();
  const { server, http, url } = await worldAt(path, (event) => events.add(JSON.stringify(event)));
  t.teardown(() => http.close());
  const read = (task) => server.scheduler.runTask(task);

  t.strictSame(await read((tx) => tx.list('')), VALUES, "the user's keys");
  t.strictSame(await read((tx) => tx.namespace('extension').list('')), [['stock/42', 'apart']]);

  const expected = ['["disconnected",false]', '["remind",{"what":"once"}]', '["remind",{"what":"repeated"}]'];
  t.strictSame(
    new Set(await events.until(3)),
    new Set(expected),
    'the lost login and the due tasks, but no initialize',
  );
  const kinds = (await read((tx) => tx.namespace('app').list(''))).map(([key]) => key.split('|')[0]);
  t.strictSame(kinds, ['channel', 'node', 'task', 'task', 'timer', 'timer', 'world', 'world']);

  const client = newClient(t, url, { transport: 'long-polling' });
  t.ok((await client.handshake({ ext: { ack: true } })).successful);
  // Each connect acknowledges the one before it.
  let ack = 0;
  client.more = async () => ({ ack } = (await client.connect({ ext: { ack } })).ext);
  await client.publish('/lobby', 'hello');
  t.strictSame(events.entries.slice(3), ['["RELIABLE","hello"]'], 'the channel, with its listener');

  await client.subscribe('/news', { ext: { replay: { '/news': -2 } } });
  const backlog = await client.receive(3);
  await server.publish('/news', { number: 5 });
  const [live] = await client.receive(1);
  const news = [...backlog, live].map(({ data }) => [data.event.replayId, data.number ?? data.payload]);
  t.strictSame(
    news,
    [
      [2, 2],
      [3, 3],
      [4, 'four'],
      [5, 5],
    ],
    'the retained log, whose ids go on',
  );
});
