// Schedules `count` tasks that can only run one at a time, and times them from the first call to the last commit.
import assert from 'node:assert/strict';
import { runJob } from '../harness/job.js';
import { startedServer } from './support.js';

const WARM_UP_TASKS = 20_000;

const SHAPES = {
  chain: (scheduler) => (task, previous) => scheduler.scheduleTask(task, { after: previous ? [previous] : [] }),
  exclusive: (scheduler) => (task) => scheduler.scheduleTask(task, { exclusive: ['key'] }),
  queue(scheduler) {
    const queue = scheduler.createQueue();
    return (task) => queue.scheduleTask(task);
  },
};

async function timeTasks(schedule, count) {
  const started = performance.now();
  let ran = 0;
  await new Promise((resolve, reject) => {
    function task(tx) {
      if (++ran === count) tx.afterCommit(resolve);
    }
    let last;
    for (let scheduled = 0; scheduled < count; scheduled++) last = schedule(task, last);
    last.done.catch(reject);
    assert.ok(ran <= 1, 'the tasks did not wait');
  });
  return performance.now() - started;
}

await runJob(async ({ shape, count }) => {
  const { scheduler } = await startedServer();
  const schedule = SHAPES[shape](scheduler);
  await timeTasks(schedule, WARM_UP_TASKS);
  return { elapsedMs: await timeTasks(schedule, count) };
});
