// Retained channels on LMDB.
import { against } from './contenders.js';

const retention = { channels: ['/load/**'], maxMessages: 1_000_000 };
const USUAL = { channel: '/load/usual', count: 100_000 };
const TENFOLD = { channel: '/load/tenfold', count: 1_000_000 };

const replaying = (backlog) => (scope, path) =>
  against('perihelion', 'backlog', backlog, { flags: ['--data', path], config: { replay: retention } })(scope);

export default [
  {
    name: 'retained',
    about: '256 publishes in flight, on a plain channel and on a retained one',
    contenders: {
      plain: against('perihelion', 'in-flight', { inFlight: 256 }),
      retained: against(
        'perihelion',
        'in-flight',
        { inFlight: 256, retained: true },
        { flags: ['--replay', '/load/**'] },
      ),
    },
    targets: [{ figure: 'publishesPerSecond', of: 'retained', to: 'plain', atLeast: 0.25 }],
  },
  {
    name: 'backlog',
    about: "the server's memory while it replays 100,000 and 1,000,000 messages",
    async prepare(scope) {
      const path = scope.folder();
      await scope.work('fill-log', { path, retention, backlogs: [USUAL, TENFOLD] });
      return path;
    },
    contenders: { usual: replaying(USUAL), tenfold: replaying(TENFOLD) },
    targets: [{ figure: 'peakMiB', of: 'tenfold', to: 'usual', atMost: 1.25 }],
  },
];
