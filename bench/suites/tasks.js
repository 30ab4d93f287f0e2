// The scheduler and the embedded store.
import { SCENARIOS } from './base.js';
import { against, inProcess } from './contenders.js';
import { TENFOLD_ALLOWANCE } from './growth.js';

const onDisk = (workload, job) => (scope) => scope.work(workload, { ...job, path: scope.folder() });

const waiting = (shape, where) => ({
  name: shape,
  about: `100,000 and 1,000,000 tasks waiting ${where}`,
  contenders: {
    usual: inProcess('waiting-tasks', { shape, count: 100_000 }),
    tenfold: inProcess('waiting-tasks', { shape, count: 1_000_000 }),
  },
  targets: [{ figure: 'elapsedMs', of: 'tenfold', to: 'usual', atMost: TENFOLD_ALLOWANCE }],
});

export default [
  waiting('chain', 'each for the one before'),
  waiting('exclusive', 'for one exclusive key'),
  waiting('queue', 'in one queue'),
  {
    name: 'commits',
    about: '256 concurrent tasks on LMDB, beside bare lmdb doing the same durable writes',
    defaults: { seconds: 2, warmup: 1 },
    contenders: { perihelion: onDisk('commits', { width: 256 }), lmdb: onDisk('commits', { width: 256, bare: true }) },
    targets: [{ figure: 'commitsPerSecond', of: 'perihelion', to: 'lmdb', atLeast: 1 / 3 }],
  },
  {
    name: 'hot-key',
    about: '1,000 concurrent increments of one key',
    contenders: { memory: inProcess('hot-key', { count: 1000 }), lmdb: onDisk('hot-key', { count: 1000 }) },
    targets: ['memory', 'lmdb'].map((of) => ({ figure: 'runsPerTask', of, atMost: 3 })),
  },
  {
    name: 'beside-tasks',
    about: 'echo in a process that also runs a task ten times a second',
    contenders: {
      plain: against('perihelion', 'rounds', SCENARIOS.echo),
      'with-tasks': against('perihelion', 'rounds', SCENARIOS.echo, { plugin: 'ticker' }),
    },
    // A smaller difference is lost in the drift between runs.
    targets: [{ figure: 'perCpuSecond', of: 'with-tasks', to: 'plain', atLeast: 0.9 }],
  },
];
