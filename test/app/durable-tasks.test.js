import { errorOf, memoryEngine } from 'perihelion';
import t from 'tap';
import { increment, intercepted, retryable, stored } from '../scheduler/support.js';
import { Journal, startApp } from './support.js';

const YEAR = 365 * 24 * 3_600_000;
const noting = (runs) => ({ tasks: { note: (argument, ctx) => ctx.tx.afterCommit(() => runs.add(argument)) } });

t.test('a task runs once with its argument, after its delay, if its transaction commits', async (t) => {
  const runs = new Journal();
  const app = await startApp(t, noting(runs));
  await t.rejects(
    app.inTask((ctx) => (ctx.tasks.schedule('note', 'undone'), Promise.reject(new Error('undo')))),
    /undo/,
  );
  const start = Date.now();
  await app.inTask(({ tasks }) => {
    tasks.schedule('note', 'distant', { delay: YEAR });
    tasks.schedule('note', { late: true }, { delay: 100 });
    tasks.schedule('note');
    t.throws(() => tasks.schedule('constructor'), { code: 'UNKNOWN_TASK' });
    t.throws(() => tasks.schedule('note', new Date()), { code: 'NOT_JSON' });
    t.throws(() => tasks.schedule('note', 1, { period: 0 }), { code: 'INVALID_OPTIONS' });
  });
  t.strictSame(await runs.until(2), [undefined, { late: true }]);
  t.ok(Date.now() - start >= 100);
  t.equal((await app.records('task|')).length, 1);
});

t.test('a stored id cancels a task, also from inside its own run', async (t) => {
  const runs = new Journal();
  const tick = async (_argument, { tx, tasks }) => {
    await increment('ticks')(tx);
    const ticks = await tx.get('ticks');
    if (ticks === 3) await tasks.cancel(await tx.get('id'));
    tx.afterCommit(() => runs.add(ticks));
  };
  const app = await startApp(t, { tasks: { tick } });
  const id = await app.inTask((ctx) => {
    ctx.tx.set('id', ctx.tasks.schedule('tick', null, { period: 10 }));
    return ctx.tasks.schedule('tick', null, { delay: YEAR });
  });
  t.strictSame(await runs.until(3), [1, 2, 3]);
  t.strictSame(await app.inTask((ctx) => Promise.all([id, id, null].map((id) => ctx.tasks.cancel(id)))), [
    true,
    false,
    false,
  ]);
  t.strictSame([await app.records('task|'), await app.records('timer|')], [[], []]);
});

t.test('a run is retried as any task is; one that fails for good is logged and passed over', async (t) => {
  const runs = new Journal();
  let count = 0;
  const tasks = {
    broken: (_argument, { tx }) => (tx.set('half', 1), Promise.reject(new Error('broken'))),
    tick(_argument, { tx }) {
      if (tx.attempt === 1) throw retryable();
      if (++count === 1) throw new Error('once');
      tx.afterCommit(() => runs.add(count));
    },
  };
  const app = await startApp(t, { tasks });
  await app.inTask((ctx) => [ctx.tasks.schedule('broken'), ctx.tasks.schedule('tick', null, { period: 20 })]);
  t.equal((await runs.until(1))[0], 2);
  t.strictSame(
    app.logged.entries.map(({ message }) => message),
    ['broken', 'once'],
  );
  t.strictSame([await stored(app.server.scheduler), (await app.records('task|')).length], [{}, 1]);
});

t.test('tasks survive a restart, also into a version that does not know them', async (t) => {
  const runs = new Journal();
  const engine = memoryEngine();
  const numbers = [...Array(300).keys()];
  const initialize = (_props, ctx) => numbers.forEach((number) => ctx.tasks.schedule('note', number, { delay: 2_000 }));
  await (await startApp(t, { tasks: noting(runs).tasks, initialize }, { engine })).stop();

  const ignorant = await startApp(t, {}, { engine });
  t.match((await ignorant.logged.until(Math.min(50, 300 - runs.entries.length)))[0], { code: 'UNKNOWN_TASK' });
  await ignorant.stop();

  const app = await startApp(t, noting(runs), { engine });
  t.strictSame(
    (await runs.until(300)).sort((a, b) => a - b),
    numbers,
  );
  t.strictSame(await app.records('task|'), []);
});

t.test('a task whose commits fail, or go through unheard, still runs exactly once', async (t) => {
  const faults = [];
  const engine = intercepted(memoryEngine(), async (commit, proceed) => {
    const fault = [...commit.writes.keys()].some((key) => key.includes('task|')) && faults.shift();
    if (!fault) return proceed();
    if (fault === 'unheard') await proceed();
    throw errorOf(fault === 'unheard' ? 'REDIS_OUTCOME_UNKNOWN' : 'REDIS_UNAVAILABLE', 'here', 'injected');
  });
  const runs = new Journal();
  const count = async (_argument, ctx) => (await increment('runs')(ctx.tx), ctx.tasks.schedule('note', 'done'));
  const app = await startApp(t, { tasks: { ...noting(runs).tasks, count } }, { engine });
  faults.push('unheard', 'refused', 'unheard');
  await t.rejects(app.inTask((ctx) => ctx.tasks.schedule('count')));
  await runs.until(1);
  t.strictSame([faults, await stored(app.server.scheduler), await app.records('task|')], [[], { runs: 1 }, []]);
});
