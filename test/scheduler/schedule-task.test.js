import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import t from 'tap';
import { increment, latch, retryable, startServer, stored } from './support.js';

const HOUR = 3_600_000;
const fail = () => Promise.reject(new Error('failed'));

t.test('a scheduled task gets a transaction of its own, after its delay', async (t) => {
  const { scheduler } = await startServer(t);
  const start = performance.now();
  const { done } = scheduler.scheduleTask((tx) => tx.owner, { owner: 'alice', delay: 50 });
  const distant = scheduler.scheduleTask(increment('a'), { delay: 1_000 * HOUR });
  t.type(done, Promise);
  t.equal(await done, 'alice');
  t.ok(performance.now() - start >= 45);
  t.strictSame(await stored(scheduler), {}, 'a delay too long for one timer does not end at once');
  distant.cancel();
});

t.test('bad options are refused at the call', async (t) => {
  const [{ scheduler }, other] = [await startServer(t), await startServer(t)];
  for (const options of [
    { delay: -1 },
    { delay: NaN },
    { period: 0 },
    { after: [{}] },
    { exclusive: 'a' },
    { dely: 1 },
  ]) {
    t.throws(() => scheduler.scheduleTask(() => {}, options), { code: 'INVALID_OPTIONS' });
  }
  const after = [other.scheduler.scheduleTask(() => {}, { delay: HOUR })];
  t.throws(() => scheduler.scheduleTask(() => {}, { after }), { code: 'INVALID_ARGUMENT' });
  t.throws(() => scheduler.createQueue({ parallelism: 0 }), { code: 'INVALID_OPTIONS' });
});

t.test('a task scheduled in a transaction runs only if that commits', async (t) => {
  const { scheduler, logged } = await startServer(t);
  const promises = [];
  await scheduler.runTask(async (tx) => {
    const { done } = scheduler.scheduleTask(async (own) => [own === tx, await own.get('a')]);
    promises.push(done);
    await nextTurn();
    tx.set('a', tx.attempt);
    if (tx.attempt === 1) throw retryable();
  });
  await t.rejects(promises[0], { code: 'TASK_CANCELLED' });
  t.strictSame(await promises[1], [false, 2]);
  t.strictSame(logged, []);
});

t.test('awaiting a task from the transaction that scheduled it is an error, not a hang', async (t) => {
  const { scheduler } = await startServer(t);
  const ways = [
    async (done) => void (await done),
    (done) => done,
    (done) => Promise.all([done, nextTurn()]),
    (done) => done.then(String).finally(() => {}),
  ];
  for (const wait of ways) {
    const task = scheduler.runTask(() => wait(scheduler.scheduleTask(increment('a')).done));
    await t.rejects(task, { code: 'TASK_AWAITED_TOO_SOON' });
  }
  const heard = latch();
  await scheduler.runTask((tx) => {
    scheduler.scheduleTask(() => tx.attempt).done.then(heard.open);
    if (tx.attempt === 1) throw retryable();
  });
  t.equal(await heard, 2, 'a callback is not a wait');
  t.strictSame(await stored(scheduler), {});
});

t.test('a failure that nobody waits for is logged, and does not crash the process', async (t) => {
  const { scheduler, logged } = await startServer(t);
  const { done } = scheduler.scheduleTask(fail, { exclusive: ['a'] });
  await t.rejects(scheduler.scheduleTask(fail, { exclusive: ['a'] }).done);
  await nextTurn();
  t.equal(logged.length, 1);
  await t.rejects(done, /failed/);
});

t.test('cancel ends a task that is delayed or running, and spares one that has committed', async (t) => {
  const { scheduler } = await startServer(t);
  const started = latch();
  const delayed = scheduler.scheduleTask(increment('delayed'), { delay: HOUR });
  const running = scheduler.scheduleTask((tx) => (tx.set('running', 1), started.open(), latch()));
  const finished = scheduler.scheduleTask(increment('finished'));
  await Promise.all([started, finished.done]);
  for (const { cancel } of [delayed, running, finished]) cancel();
  for (const { done } of [delayed, running]) await t.rejects(done, { code: 'TASK_CANCELLED' });
  await finished.done;
  t.strictSame(await stored(scheduler), { finished: 1 });
});

t.test('cancel in a transaction counts only if that commits', async (t) => {
  const { scheduler } = await startServer(t);
  const handle = scheduler.scheduleTask(() => {}, { delay: HOUR });
  await t.rejects(scheduler.runTask(() => (handle.cancel(), fail())));
  t.equal(scheduler.stats.waiting, 1);
  await scheduler.runTask(() => {
    handle.cancel();
    scheduler.scheduleTask(increment('a')).cancel();
  });
  await t.rejects(handle.done, { code: 'TASK_CANCELLED' });
  t.strictSame(await stored(scheduler), {});
});

t.test('a period repeats a task, through failures, until it is cancelled', async (t) => {
  const { scheduler, logged } = await startServer(t);
  const start = performance.now();
  let runs = 0;
  const tick = async (tx) => {
    await increment('ticks')(tx);
    if (++runs === 2) await fail();
    if (runs === 4) handle.cancel();
  };
  const handle = scheduler.scheduleTask(tick, { period: 20 });
  await t.rejects(handle.done, { code: 'TASK_CANCELLED' });
  t.ok(performance.now() - start >= 55);
  t.strictSame([await stored(scheduler), logged.length, scheduler.stats.waiting], [{ ticks: 3 }, 1, 0]);
});

t.test('a task waits for those that it comes after, and holds no slot meanwhile', async (t) => {
  const { scheduler } = await startServer(t, { scheduler: { concurrency: 1 } });
  const queue = scheduler.createQueue();
  const order = [];
  const first = queue.scheduleTask(() => order.push('first'));
  const late = queue.scheduleTask(() => order.push('late'), { delay: 20 });
  const last = queue.scheduleTask(() => order.push('last'), { after: [first, late, late] });
  queue.scheduleTask(() => order.push('free'));
  await scheduler.scheduleTask(() => {}, { after: [last] }).done;
  await scheduler.scheduleTask(() => order.push('again'), { after: [last] }).done;
  t.strictSame(order, ['first', 'free', 'late', 'last', 'again']);
});

t.test('a dependency that fails or is cancelled fails all that come after it', async (t) => {
  const { scheduler, logged } = await startServer(t);
  const never = scheduler.scheduleTask(() => {}, { delay: HOUR });
  const failing = scheduler.scheduleTask(fail);
  let last = failing;
  for (let count = 0; count < 30_000; count++) last = scheduler.scheduleTask(increment('a'), { after: [never, last] });
  const expected = { code: 'DEPENDENCY_FAILED', cause: { message: 'failed' } };
  t.match(await last.done.catch((error) => error), expected);
  t.match(await scheduler.scheduleTask(increment('a'), { after: [last] }).done.catch((error) => error), expected);
  const orphan = scheduler.scheduleTask(increment('a'), { after: [never] });
  never.cancel();
  await t.rejects(orphan.done, { code: 'DEPENDENCY_FAILED' });
  t.strictSame([await stored(scheduler), logged.length, scheduler.stats.waiting], [{}, 1, 0]);
});

t.test('a task that waits for one exclusive key does not block another', async (t) => {
  const { scheduler } = await startServer(t);
  const gate = latch();
  const order = [];
  const run = (name, exclusive, wait) =>
    scheduler.scheduleTask(async () => (await wait, order.push(name)), { exclusive });
  run('b', ['b'], gate);
  const both = run('both', ['a', 'b', 'a']);
  await run('a', ['a']).done;
  gate.open();
  await both.done;
  t.strictSame(order, ['a', 'b', 'both']);
});

t.test('a task with two keys is not starved by streams of tasks with one', async (t) => {
  const { scheduler } = await startServer(t);
  let isDone = false;
  const stream = async (key) => {
    for (let count = 0; count < 200 && !isDone; count++) {
      await scheduler.scheduleTask(() => nextTurn(), { exclusive: [key] }).done;
    }
    return isDone;
  };
  const streams = ['a', 'a', 'a', 'b', 'b', 'b'].map(stream);
  scheduler.scheduleTask(() => (isDone = true), { exclusive: ['a', 'b'] });
  t.notOk((await Promise.all(streams)).includes(false));
});

t.test('a queue starts tasks in order, a few at a time, and a failure frees the slot', async (t) => {
  const { scheduler } = await startServer(t);
  const queue = scheduler.createQueue({ parallelism: 3 });
  const started = [];
  let [running, most] = [0, 0];
  const task = (index) => async () => {
    started.push(index);
    most = Math.max(most, ++running);
    await nextTurn();
    running--;
    if (index % 2) await fail();
  };
  const indexes = [...Array(20).keys()];
  await Promise.allSettled(indexes.map((index) => queue.scheduleTask(task(index)).done));
  t.strictSame([started, most], [indexes, 3]);
});

t.test('a task keeps its place in a queue while it is retried', async (t) => {
  const { scheduler } = await startServer(t);
  const queue = scheduler.createQueue();
  const order = [];
  queue.scheduleTask((tx) => (tx.attempt < 3 ? Promise.reject(retryable()) : order.push('first')));
  await queue.scheduleTask(() => order.push('second')).done;
  t.strictSame(order, ['first', 'second']);
});

t.test('any mix of keys, queues, dependencies and cancellations keeps its limits and comes to an end', async (t) => {
  const { scheduler } = await startServer(t, { scheduler: { concurrency: 4 } });
  const plan = fc.record({
    exclusive: fc.subarray(['a', 'b', 'c', 'd']),
    queue: fc.nat(2),
    after: fc.array(fc.nat(), { maxLength: 1 }),
    turns: fc.nat(2),
    isCancelled: fc.nat(9).map((number) => number === 0),
  });
  const check = async (plans) => {
    const queues = [scheduler, scheduler.createQueue(), scheduler.createQueue({ parallelism: 2 })];
    const room = { all: 4, a: 1, b: 1, c: 1, d: 1, 0: Infinity, 1: 1, 2: 2 };
    const handles = [];
    const finished = new Set();
    let isSound = true;
    plans.forEach(({ exclusive, queue, after, turns }, index) => {
      const earlier = index === 0 ? [] : after.map((number) => number % index);
      const task = async () => {
        const used = ['all', queue, ...exclusive];
        for (const name of used) if (--room[name] < 0) isSound = false;
        if (!earlier.every((number) => finished.has(number))) isSound = false;
        for (let turn = 0; turn < turns; turn++) await nextTurn();
        for (const name of used) room[name]++;
        finished.add(index);
      };
      handles.push(queues[queue].scheduleTask(task, { exclusive, after: earlier.map((number) => handles[number]) }));
    });
    plans.forEach(({ isCancelled }, index) => isCancelled && handles[index].cancel());
    const outcomes = await Promise.allSettled(handles.map(({ done }) => done));
    return isSound && outcomes.every(({ status }, index) => (status === 'fulfilled') === finished.has(index));
  };
  await fc.assert(fc.asyncProperty(fc.array(plan, { maxLength: 60, size: 'max' }), check), { seed: 4, numRuns: 150 });
  t.match(scheduler.stats, { running: 0, waiting: 0 });
});

t.test('30,000 tasks wait in a chain, on one key or in one queue, and run in order', async (t) => {
  const { scheduler } = await startServer(t);
  const queue = scheduler.createQueue();
  const ways = {
    chain: (task, last) => scheduler.scheduleTask(task, { after: last ? [last] : [] }),
    key: (task) => scheduler.scheduleTask(task, { exclusive: ['key'] }),
    queue: (task) => queue.scheduleTask(task),
  };
  for (const [name, schedule] of Object.entries(ways)) {
    let [next, last] = [0, undefined];
    for (let index = 0; index < 30_000; index++) last = schedule(() => next === index && next++, last);
    await last.done;
    t.equal(next, 30_000, name);
  }
});
