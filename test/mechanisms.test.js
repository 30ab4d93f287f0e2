import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BayeuxServer } from 'perihelion';
import t from 'tap';
import { cleanUpDeadNodes, Reconciler, Sequence } from '../dist/src/internal.js';
import { latch } from './scheduler/support.js';

t.test('a sequence keeps values and jobs in one order, and a job that fails holds up nothing', async (t) => {
  const sequence = new Sequence();
  const [value, job] = [latch(), latch()];
  const done = [];
  sequence.add(value, (name) => done.push(name));
  const slow = sequence.run(() => job.then((name) => done.push(name)));
  const failing = t.rejects(sequence.run(() => Promise.reject(new Error('no'))));
  sequence.add('last', (name) => done.push(name));
  job.open('job');
  await nextTurn();
  t.strictSame(done, []);
  value.open('value');
  await Promise.all([slow, failing]);
  t.strictSame([done, sequence.length], [['value', 'job', 'last'], 0]);
});

t.test('a job that has had to wait still runs in the context of its own caller', async (t) => {
  const storage = new AsyncLocalStorage();
  const sequence = new Sequence();
  const job = async () => storage.getStore();
  const callers = ['first', 'second'];
  t.strictSame(await Promise.all(callers.map((name) => storage.run(name, () => sequence.run(job)))), callers);
});

t.test('requests made together share one run, which counts as settled only once a retry has succeeded', async (t) => {
  let runs = 0;
  const failures = [];
  const work = async () => {
    if (++runs < 3) throw new Error(`run ${runs}`);
  };
  const shouldRetry = (error, count) => failures.push([error.message, count]) > 0;
  const reconciler = new Reconciler(work, { milliseconds: 1, keepsProcessAlive: true, shouldRetry });
  for (let n = 0; n < 5; n++) reconciler.runSoon();
  await reconciler.settled();
  t.equal(runs, 3);
  t.strictSame(Object.fromEntries(failures), { 'run 1': 1, 'run 2': 2 });
});

t.test("a dead node's items are released in batches, and it is forgotten only when none is left", async (t) => {
  const server = new BayeuxServer();
  t.teardown(() => server.stop());
  const run = (task) => server.scheduler.runTask(task);
  const keysUnder = async (tx, prefix) => (await tx.list(prefix)).map(([key]) => key.slice(prefix.length));
  const stored = { [server.node.id]: ['own'], gone: ['a', 'b', 'c'], stuck: ['kept'] };
  await run((tx) => {
    for (const [node, items] of Object.entries(stored)) {
      tx.set(`node/${node}`, true);
      for (const item of items) tx.set(`item/${node}/${item}`, true);
    }
  });
  const batches = [];
  await cleanUpDeadNodes(server, {
    batchSize: 2,
    nodes: (tx) => keysUnder(tx, 'node/'),
    itemsOf: (tx, node) => keysUnder(tx, `item/${node}/`),
    release(node, items) {
      batches.push(items.join());
      return run((tx) => node === 'gone' && items.forEach((item) => tx.delete(`item/${node}/${item}`)));
    },
    forget: (tx, node) => tx.delete(`node/${node}`),
  });
  t.strictSame(batches, ['a,b', 'c', 'kept']);
  t.strictSame(new Set(await run((tx) => keysUnder(tx, 'node/'))), new Set([server.node.id, 'stuck']));
});
