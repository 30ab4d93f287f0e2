import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { BayeuxServer } from 'perihelion';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { latch, stored, temporaryFolder } from '../scheduler/support.js';
import { newClient } from '../support/client.js';
import ledger from './ledger.js';
import { COMMAND, launch, LEDGER, settledRecords } from './processes.js';

const KILLS_UNDER_LOAD = 20;
const CLIENTS = 6;

// Some 25 starts of the command outlast tap's default on a busy machine.
t.setTimeout(180_000);

const numbers = fc.sample(fc.noBias(fc.nat(999_999)), { seed: 3, numRuns: 10_007 });
let drawn = 0;
const random = (below) => numbers[drawn++ % numbers.length] % below;

t.test('kill -9 under load loses nothing that was answered, and does nothing by half or twice', async (t) => {
  t.setTimeout(180_000);
  const folder = temporaryFolder();
  const start = () => launch(t, COMMAND, '--port', 0, '--data', folder, '--app', LEDGER);
  const promised = { transfers: new Set(), logins: new Set(), refusals: [] };
  const saidGoodbye = new Set();
  let transfers = 0;

  /** Logs in, makes some transfers and logs out, again and again until the server dies. */
  async function work(url, answered) {
    for (;;) {
      const client = newClient(t, `${url}/cometd`);
      const ask = async (request) => {
        const reply = await request.catch(() => ({ closed: true }));
        if (reply.error) promised.refusals.push(reply.error);
        return reply.successful;
      };
      let isAlive = (await ask(client.handshake())) && (await ask(client.poll()));
      for (let left = 1 + random(30); isAlive && left > 0; left--) {
        const transfer = transfers++;
        const order = { transfer, from: random(8), to: random(8), amount: 1 + random(100), delay: random(400) };
        isAlive = await ask(client.publish('/service/session', order));
        if (isAlive) promised.transfers.add(transfer);
        answered.open();
      }
      if (isAlive) saidGoodbye.add(client.inbox.find(({ data }) => data?.id).data.id);
      isAlive &&= await ask(client.disconnect());
      // What a client has been told of counts as much as what it has been answered.
      for (const { data } of client.inbox) {
        if (data?.id) promised.logins.add(data.id);
        else if (data) promised.transfers.add(data.transfer);
      }
      client.close();
      if (!isAlive) return;
    }
  }

  for (let kills = 0; kills < KILLS_UNDER_LOAD; kills++) {
    const began = performance.now();
    const server = start();
    const url = await server.url;
    if (!url) throw new Error(`The command did not start:\n${server.output}`);
    const startUp = performance.now() - began;
    const answered = latch();
    const workers = Promise.all(Array.from({ length: CLIENTS }, () => work(url, answered)));
    await Promise.race([answered, workers]);
    await sleep(random(250));
    await server.kill();
    await workers;

    if (kills % 5 !== 2) continue;
    // Late in a start it is clearing up after the last crash.
    const recovering = start();
    await Promise.race([sleep((startUp * (80 + random(20))) / 100), recovering.url]);
    await recovering.kill();
  }

  const server = new BayeuxServer({ engine: lmdbEngine({ path: folder }) });
  t.teardown(() => server.stop());
  await ledger(server);
  await server.start();
  const records = await settledRecords(server, (keys) => !keys.some((key) => key.startsWith('task|')));
  const under = async (prefix) =>
    new Map(
      Object.entries(await stored(server.scheduler, prefix)).map(([key, value]) => [key.slice(prefix.length), value]),
    );
  const [made, audits, logins, logouts, losses] = await Promise.all(
    ['transfer/', 'audit/', 'in/', 'out/', 'lost/'].map(under),
  );
  t.comment(`${made.size} transfers, ${logins.size} logins, ${losses.size} of them lost`);

  t.strictSame(promised.refusals, []);
  t.ok(promised.transfers.size >= KILLS_UNDER_LOAD && losses.size >= KILLS_UNDER_LOAD, 'the kills came under load');
  t.strictSame(
    [...promised.transfers].filter((transfer) => !made.has(String(transfer))),
    [],
    'no answered commit is lost',
  );

  const balances = {};
  for (const { from, to, amount } of made.values()) {
    balances[from] = (balances[from] ?? 0) - amount;
    balances[to] = (balances[to] ?? 0) + amount;
  }
  t.strictSame(Object.fromEntries(await under('balance/')), balances, 'none is half applied');
  t.strictSame(await stored(server.scheduler, 'initialized'), { initialized: 1 });
  t.strictSame(
    [[...made.keys()].filter((transfer) => audits.get(transfer) !== 1), audits.size],
    [[], made.size],
    'each durable task ran once',
  );

  t.strictSame(
    [...promised.logins].filter((id) => !logins.has(id)),
    [],
    'no login is forgotten',
  );
  t.strictSame(
    [...logouts.keys()].filter((id) => !saidGoodbye.has(id)),
    [],
    'only a logout counts as graceful',
  );
  const ends = (id) => (logouts.get(id) ?? 0) + (losses.get(id) ?? 0);
  t.strictSame(
    [[...logins.keys()].filter((id) => ends(id) !== 1), logouts.size + losses.size],
    [[], logins.size],
    'each login ended once',
  );
  t.strictSame(
    records.filter((key) => !/^(channel|world|node)\|/.test(key)),
    [],
    'nothing is left behind',
  );
});
