import { setImmediate as nextTurn } from 'node:timers/promises';
import { memoryEngine } from 'perihelion';
import t from 'tap';
import { increment, intercepted, latch, retryable, startServer, stored } from './support.js';

t.test('a task commits and gives its result', async (t) => {
  const { scheduler } = await startServer(t);
  const result = await scheduler.runTask((tx) => {
    tx.set('a', 1);
    return [tx.owner, tx.attempt];
  }, 'alice');
  t.strictSame(result, ['alice', 1]);
  t.strictSame(await stored(scheduler), { a: 1 });
  await t.rejects(scheduler.runTask(increment('a'), { signal: AbortSignal.abort() }), /third argument/);
  await t.rejects(scheduler.runTask('task'), { code: 'INVALID_ARGUMENT' });
  await t.rejects(scheduler.runTask(increment('a'), 'alice', { singal: null }), /did you mean "signal"/);
});

t.test('a task that throws runs once, gives its error and leaves nothing', async (t) => {
  const { scheduler, logged } = await startServer(t);
  const error = new Error('no stock');
  let runs = 0;
  const failing = scheduler.runTask((tx) => {
    runs++;
    tx.set('a', 1);
    throw error;
  });
  t.equal(await failing.catch((thrown) => thrown), error);
  t.strictSame([runs, await stored(scheduler), logged], [1, {}, []]);
});

t.test('runTask inside a task joins it', async (t) => {
  const { scheduler } = await startServer(t, { scheduler: { concurrency: 1 } });
  let innerRuns = 0;
  const outer = scheduler.runTask(async (tx) => {
    t.equal(await scheduler.runTask((inner) => (inner.set('a', 1), inner), 'bob'), tx);
    t.equal(tx.owner, 'alice');
    await t.rejects(scheduler.runTask(() => (innerRuns++, Promise.reject(retryable()))));
    throw new Error('undo');
  }, 'alice');
  await t.rejects(outer, /undo/);
  t.equal(innerRuns, 1, 'no retry of its own');
  t.strictSame(await stored(scheduler), {}, 'no commit of its own');
});

t.test('a joined task that nobody awaits is still committed whole', async (t) => {
  const { scheduler } = await startServer(t);
  await scheduler.runTask(() => {
    scheduler.runTask(async (tx) => {
      tx.set('first', 1);
      await nextTurn();
      tx.set('second', 2);
    });
  });
  t.strictSame(await stored(scheduler), { first: 1, second: 2 });
});

t.test("a task of one server does not join another server's", async (t) => {
  const [one, two] = [await startServer(t), await startServer(t)];
  const failing = one.scheduler.runTask(async () => {
    await two.scheduler.runTask(increment('a'));
    throw new Error('undo');
  });
  await t.rejects(failing, /undo/);
  t.strictSame(await stored(two.scheduler), { a: 1 });
});

t.test('an error with shouldRetry runs the task again, up to maxAttempts', async (t) => {
  const { scheduler } = await startServer(t, { scheduler: { maxAttempts: 3 } });
  const runsWith = async (shouldRetry) => {
    let runs = 0;
    const failing = scheduler.runTask((tx) => {
      runs = tx.attempt;
      throw Object.assign(new Error('busy'), { shouldRetry });
    });
    await t.rejects(failing, /busy/);
    return runs;
  };
  t.equal(await runsWith(true), 3);
  t.equal(await runsWith(() => true), 3);
  t.equal(await runsWith(() => false), 1);
  await scheduler.runTask((tx) => {
    tx.set(`attempt ${tx.attempt}`, true);
    if (tx.attempt < 3) throw retryable();
  });
  t.strictSame(await stored(scheduler), { 'attempt 3': true });
  t.strictSame(scheduler.stats, { retries: 6, running: 0, waiting: 0 });
});

t.test('a retryPolicy replaces the default rule', async (t) => {
  const asked = [];
  const retryPolicy = (error, failures) => {
    asked.push([error.message, failures]);
    if (error.message === 'puzzle') throw new Error('broken policy');
    return error.message === 'plain' && failures < 3 ? 0 : false;
  };
  const { scheduler, logged } = await startServer(t, { scheduler: { retryPolicy } });
  const failWith = (error) => scheduler.runTask(() => Promise.reject(error));
  await t.rejects(failWith(new Error('plain')), /plain/);
  await t.rejects(failWith(retryable()), /try again/);
  await t.rejects(failWith(new Error('puzzle')), /puzzle/);
  t.strictSame(asked.map(String), ['plain,1', 'plain,2', 'plain,3', 'try again,1', 'puzzle,1']);
  t.match(logged, [{ message: 'broken policy' }]);
});

t.test('a commit that the engine fails is never tried again', async (t) => {
  let commits = 0;
  const engine = intercepted(memoryEngine(), () => (commits++, Promise.reject(new Error('no answer'))));
  const { scheduler } = await startServer(t, { engine, scheduler: { retryPolicy: () => 0 } });
  await t.rejects(scheduler.runTask(increment('a')), /no answer/);
  t.equal(commits, 1);
});

t.test('a task that outlasts taskTimeout fails, and can do nothing afterwards', async (t) => {
  const { server, scheduler } = await startServer(t, { scheduler: { taskTimeout: 50, concurrency: 1 } });
  const late = latch();
  const slow = scheduler.runTask(async (tx) => {
    tx.set('a', 1);
    await new Promise((resolve) => tx.signal.addEventListener('abort', resolve));
    const tries = [() => tx.set('b', 1), () => server.publish('/a', 1), () => scheduler.runTask(increment('c'))];
    const codes = tries.map((attempt) => (async () => attempt())().catch((error) => error.code));
    late.open([tx.signal.reason.code, ...(await Promise.all(codes))]);
  });
  await t.rejects(slow, { code: 'TASK_TIMEOUT' });
  t.strictSame(await late, ['TASK_TIMEOUT', ...Array(3).fill('TRANSACTION_NOT_ACTIVE')]);
  t.strictSame(await stored(scheduler), {});
});

t.test('neither waiting nor committing counts towards taskTimeout', async (t) => {
  const slowly = (_, proceed) => new Promise((resolve) => setTimeout(resolve, 80)).then(() => proceed());
  const engine = intercepted(memoryEngine(), slowly);
  const { scheduler } = await startServer(t, { engine, scheduler: { taskTimeout: 50, concurrency: 2 } });
  await Promise.all([1, 2, 3, 4].map(() => scheduler.runTask(increment('a'))));
  t.strictSame(await stored(scheduler), { a: 4 });
});

t.test('an abort before the commit begins commits nothing', async (t) => {
  const { scheduler } = await startServer(t, { scheduler: { concurrency: 1 } });
  const reason = new Error('never mind');
  const controller = new AbortController();
  const { signal } = controller;
  const started = latch();
  const hang = (tx) => (tx.set('a', 1), started.open(tx.signal), latch());
  const tasks = [hang, ...Array(20).fill(increment('b'))].map((task) => scheduler.runTask(task, 'alice', { signal }));
  const txSignal = await started;
  controller.abort(reason);
  tasks.push(scheduler.runTask(increment('c'), 'alice', { signal }));
  t.ok((await Promise.allSettled(tasks)).every((outcome) => outcome.reason === reason));
  t.equal(txSignal.reason, reason);
  t.strictSame(await stored(scheduler), {});
});

t.test('the signal of a joined task ends the transaction that it joined', async (t) => {
  const { scheduler } = await startServer(t);
  const controller = new AbortController();
  const inner = (tx) => (tx.set('a', 1), controller.abort(new Error('never mind')));
  const outer = () => scheduler.runTask(inner, undefined, { signal: controller.signal }).catch(() => {});
  await t.rejects(scheduler.runTask(outer), /never mind/);
  t.strictSame(await stored(scheduler), {});
});

t.test('an abort during the commit is too late', async (t) => {
  const controller = new AbortController();
  const engine = intercepted(memoryEngine(), (_, proceed) => (controller.abort(), proceed()));
  const { scheduler } = await startServer(t, { engine });
  await scheduler.runTask(increment('a'), 'alice', { signal: controller.signal });
  t.strictSame(await stored(scheduler), { a: 1 });
});

t.test('a full scheduler rejects tasks, and takes them again when there is room', async (t) => {
  const { scheduler } = await startServer(t, { scheduler: { concurrency: 1, maxQueued: 2 } });
  const gate = latch();
  const accepted = [() => gate, increment('a'), increment('a')].map((task) => scheduler.runTask(task));
  t.match(scheduler.stats, { running: 1, waiting: 2 });
  await t.rejects(scheduler.runTask(increment('a')), { code: 'TASK_REJECTED', message: /maxQueued/ });
  await t.rejects(scheduler.scheduleTask(increment('a')).done, { code: 'TASK_REJECTED' });
  gate.open();
  await Promise.all(accepted);
  const greedy = scheduler.runTask((tx) => {
    tx.set('a', 0);
    for (let count = 0; count < 3; count++) scheduler.scheduleTask(increment('a'));
  });
  await t.rejects(greedy, { code: 'TASK_REJECTED' }, 'a transaction does not commit without what it scheduled');
  t.strictSame(await stored(scheduler), { a: 2 });
});

t.test('stopping lets running tasks commit, and rejects the waiting and the new', async (t) => {
  const { server, scheduler, logged } = await startServer(t);
  const running = scheduler.runTask(async (tx) => (await nextTurn(), tx.set('a', 1)));
  const delayed = scheduler.scheduleTask(increment('b'), { delay: 3_600_000 });
  const dependent = scheduler.scheduleTask(increment('c'), { after: [delayed] });
  const periodic = scheduler.scheduleTask(nextTurn, { period: 1 });
  await server.stop();
  await running;
  for (const { done } of [delayed, dependent, periodic]) await t.rejects(done, { code: 'TASK_REJECTED' });
  await t.rejects(scheduler.runTask(increment('d')), { code: 'TASK_REJECTED' });
  t.match(scheduler.stats, { running: 0, waiting: 0 });
  t.strictSame(logged, []);
  await server.start();
  t.strictSame(await stored(scheduler), { a: 1 });
});

t.test('an endless series of tasks lets the event loop turn', async (t) => {
  const { scheduler } = await startServer(t);
  let hasTurned = false;
  setTimeout(() => (hasTurned = true), 1);
  for (let count = 0; count < 1_000_000 && !hasTurned; count++) await scheduler.runTask(increment('a'));
  t.ok(hasTurned);
});
