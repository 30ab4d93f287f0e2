import { setImmediate as nextTurn } from 'node:timers/promises';
import { memoryEngine } from 'perihelion';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { increment, latch, retryable, startServer, stored, temporaryFolder } from './support.js';

const engines = { memory: memoryEngine, LMDB: () => lmdbEngine({ path: temporaryFolder() }) };

for (const [name, makeEngine] of Object.entries(engines)) {
  t.test(`on ${name}`, async (t) => {
    const start = (t) => startServer(t, { engine: makeEngine() });

    t.test('a task reads its own writes, and lists them in key order', async (t) => {
      const { scheduler } = await start(t);
      const keys = ['k', 'k\0', 'k/a', 'k/b', 'k/é', 'k/\uffff', 'k/😀'];
      await scheduler.runTask((tx) => ['j', 'k/😀', 'k/b', 'k/gone', 'l'].forEach((key) => tx.set(key, key)));
      const expected = keys.map((key) => [key, key]);
      await scheduler.runTask(async (tx) => {
        for (const key of ['k/\uffff', 'k/é', 'k/a', 'k\0', 'k']) tx.set(key, key);
        tx.delete('k/gone');
        t.strictSame([await tx.get('k/a'), await tx.get('k/gone')], ['k/a', undefined]);
        t.strictSame(await tx.list('k'), expected);
      });
      t.strictSame(await scheduler.runTask((tx) => tx.list('k')), expected);
    });

    t.test('values are copied, and come back as they went in', async (t) => {
      const { scheduler } = await start(t);
      const text = '{"__proto__":{"a":[null,1.5,"\\ud800\\u0000"]},"b":[]}';
      await scheduler.runTask(async (tx) => {
        const value = JSON.parse(text);
        tx.set('a', value);
        tx.set('null', null);
        value.b.push(1);
        (await tx.get('a')).b.push(2);
      });
      t.equal(JSON.stringify(await stored(scheduler)), `{"a":${text},"null":null}`);
    });

    t.test('a value that is not JSON is refused at the call', async (t) => {
      const { scheduler } = await start(t);
      const cycle = {};
      cycle.self = [cycle];
      const deep = JSON.parse('['.repeat(100_000) + ']'.repeat(100_000));
      const values = [undefined, NaN, Infinity, 1n, new Date(), new Map(), () => {}, Symbol('a'), Buffer.from('a')];
      await scheduler.runTask((tx) => {
        for (const value of [...values, cycle, deep, Array(1), new (class Point {})()]) {
          t.throws(() => tx.set('a', value), { code: 'NOT_JSON' });
          t.throws(() => tx.set('a', { list: [value] }), { code: 'NOT_JSON', message: /"list\.0/ });
        }
        const shared = Object.create(null);
        tx.set('b', [shared, shared]);
      });
      t.strictSame(await stored(scheduler), { b: [{}, {}] });
    });

    t.test('a key that does not fit is refused at the call', async (t) => {
      const { scheduler } = await start(t);
      const longest = 'é'.repeat(512);
      await scheduler.runTask(async (tx) => {
        for (const method of ['get', 'list', 'set', 'delete']) {
          const call = async (key) => tx[method](key, 1);
          await t.rejects(call(`${longest}a`), { code: 'KEY_TOO_LONG', message: /1025 bytes/ });
          await t.rejects(call('\ud800'), { code: 'INVALID_ARGUMENT' });
          await t.rejects(call(7), { code: 'INVALID_ARGUMENT' });
        }
        tx.set(longest, 1);
        tx.namespace('n'.repeat(64)).set('\0'.repeat(1_800), 2);
      });
      t.strictSame(await stored(scheduler), { [longest]: 1 });
    });

    t.test('a task runs again if a key, an absence or a list that it read has changed', async (t) => {
      const { scheduler } = await start(t);
      await scheduler.runTask(increment('key'));
      const cases = [
        ['key', (tx) => tx.get('key'), 2],
        ['absent', (tx) => tx.get('absent'), 1],
        ['list/new', (tx) => tx.list('list/'), [['list/new', 1]]],
      ];
      for (const [key, read, expected] of cases) {
        const [hasRead, hasChanged] = [latch(), latch()];
        const reader = scheduler.runTask(async (tx) => {
          const first = await read(tx);
          hasRead.open();
          await hasChanged;
          t.strictSame(await read(tx), first, 'within a run, a read repeats');
          return [first, tx.attempt];
        });
        await hasRead;
        await scheduler.runTask(increment(key));
        hasChanged.open();
        t.strictSame(await reader, [expected, 2]);
      }
    });

    t.test('a task that throws at a state that never was runs again', async (t) => {
      const { scheduler } = await start(t);
      const [hasRead, hasChanged] = [latch(), latch()];
      const audit = scheduler.runTask(async (tx) => {
        const left = await tx.get('left');
        hasRead.open();
        await hasChanged;
        if (left !== (await tx.get('right'))) throw new Error('the books do not balance');
        return tx.attempt;
      });
      await hasRead;
      await scheduler.runTask((tx) => (tx.set('left', 1), tx.set('right', 1)));
      hasChanged.open();
      t.equal(await audit, 2);
    });

    t.test('1,000 increments of one key all commit, in at most 3 runs each', async (t) => {
      const { scheduler } = await start(t);
      await Promise.all(Array.from({ length: 1_000 }, () => scheduler.runTask(increment('hot'))));
      t.ok(scheduler.stats.retries <= 2_000, `${scheduler.stats.retries} retries`);
      t.strictSame(await stored(scheduler), { hot: 1_000 });
    });

    for (const [what, read] of Object.entries({ key: (tx) => tx.get('hot/1'), list: (tx) => tx.list('hot/') })) {
      t.test(`a slow task that reads a hot ${what} is not starved by fast ones`, async (t) => {
        const { scheduler } = await start(t);
        let isDone = false;
        let fast = 0;
        const stream = (async () => {
          for (; !isDone; fast++) await scheduler.runTask(increment('hot/1'));
        })();
        const runs = await scheduler.runTask(async (tx) => {
          await read(tx);
          await new Promise((resolve) => setTimeout(resolve, 30));
          tx.set('slow', true);
          return tx.attempt;
        });
        isDone = true;
        await stream;
        t.ok(runs <= 5, `${runs} runs`);
        t.strictSame(await stored(scheduler), { 'hot/1': fast, slow: true });
      });
    }

    t.test('turns over several keys and lists do not deadlock', async (t) => {
      const { scheduler } = await startServer(t, { engine: makeEngine(), scheduler: { concurrency: 8 } });
      const transfer = (index) => async (tx) => {
        const [from, to] = [`account/${index % 5}`, `account/${(index * 3 + 1) % 7}`];
        if (index % 4 === 0) await tx.list('account/');
        tx.set(from, ((await tx.get(from)) ?? 0) - 1);
        await nextTurn();
        tx.set(to, ((await tx.get(to)) ?? 0) + 1);
        await increment(`count/${index % 3}`)(tx);
      };
      await Promise.all(Array.from({ length: 300 }, (_, index) => scheduler.runTask(transfer(index))));
      const total = async (prefix) => Object.values(await stored(scheduler, prefix)).reduce((a, b) => a + b);
      t.strictSame([await total('account/'), await total('count/')], [0, 300]);
    });
  });
}

t.test('namespaces keep their keys apart, in one transaction', async (t) => {
  const { scheduler } = await startServer(t);
  await scheduler.runTask((tx) => {
    tx.set('n:a:key', 'user');
    tx.namespace('a').set('key', 'a');
    tx.namespace('ab').set('key', 'ab');
    t.throws(() => tx.namespace('a:b'), { code: 'INVALID_ARGUMENT' });
  });
  await t.rejects(scheduler.runTask((tx) => (tx.namespace('a').delete('key'), Promise.reject(new Error('undo')))));
  t.strictSame(await stored(scheduler), { 'n:a:key': 'user' });
  t.strictSame(await scheduler.runTask((tx) => tx.namespace('a').list('')), [['key', 'a']]);
});

t.test('a transaction cannot be used after its end', async (t) => {
  const { scheduler } = await startServer(t);
  const [tx, view] = await scheduler.runTask((tx) => [tx, tx.namespace('a')]);
  const ended = { code: 'TRANSACTION_NOT_ACTIVE' };
  for (const store of [tx, view]) {
    await t.rejects(store.get('a'), ended);
    await t.rejects(store.list('a'), ended);
    t.throws(() => store.set('a', 1), ended);
    t.throws(() => store.delete('a'), ended);
  }
  t.throws(() => tx.afterCommit(() => {}), ended);
  t.notOk(tx.signal.aborted);
});

t.test('afterCommit runs once, outside, for the run that committed', async (t) => {
  const { scheduler, logged } = await startServer(t);
  const seen = [];
  await scheduler.runTask((tx) => {
    tx.set('a', tx.attempt);
    tx.afterCommit(() => Promise.reject(new Error('callback failed')));
    tx.afterCommit(() => seen.push(scheduler.runTask(async (next) => [next === tx, await next.get('a')])));
    if (tx.attempt === 1) throw retryable();
  });
  t.strictSame(await Promise.all(seen), [[false, 2]]);
  t.match(logged, [{ message: 'callback failed' }]);
});
