// How costs grow with size.
import { startServer } from '../harness/servers.js';
import { memoryKiB } from '../harness/usage.js';
import { SCENARIOS } from './base.js';
import { against, inProcess } from './contenders.js';

/** Ten times the work may cost this much more: caches and the collector make even linear work dearer. */
export const TENFOLD_ALLOWANCE = 15;

const socketGrowth = (name) => async (scope) => {
  async function microsPerDelivery(sessions) {
    const { perCpuSecond } = await scope.nested(against(name, 'rounds', { ...SCENARIOS.single, sessions }));
    return 1e6 / perCpuSecond;
  }
  const fewMicros = await microsPerDelivery(1000);
  const manyMicros = await microsPerDelivery(10_000);
  return { costGrowth: manyMicros / fewMicros, fewMicros, manyMicros };
};

const messagesOf = (bytes) => async (scope) => {
  const server = await startServer(scope, 'perihelion');
  const before = memoryKiB(server);
  const { perCpuSecond } = await scope.drive('rounds', { server, bytes, sessions: 1, channels: 1, burst: 1 });
  return { publishMicros: 1e6 / perCpuSecond, peakMiB: (memoryKiB(server, 'VmHWM') - before) / 1024 };
};

const linear = (...figures) =>
  figures.map((figure) => ({ figure, of: 'tenfold', to: 'usual', atMost: TENFOLD_ALLOWANCE }));

const tenfold = (dimension, about) => ({
  name: `tenfold-${dimension}`,
  about,
  contenders: {
    usual: inProcess('tenfold', { dimension, count: 10_000 }),
    tenfold: inProcess('tenfold', { dimension, count: 100_000 }),
  },
  targets: linear('cpuMs', 'heapMiB'),
});

export default [
  {
    name: 'crowd',
    about: 'a publish among 1,000 and among 100,000 other channels and wildcard subscriptions',
    defaults: { seconds: 1, warmup: 1 },
    contenders: {
      few: inProcess('crowded-publish', { others: 1000 }),
      many: inProcess('crowded-publish', { others: 100_000 }),
    },
    targets: [{ figure: 'publishMicros', of: 'many', to: 'few', atMost: 1.5 }],
  },
  {
    name: 'sockets',
    about: 'the cost per delivery in single, from 1,000 sockets to 10,000',
    defaults: { seconds: 2, warmup: 1 },
    contenders: { perihelion: socketGrowth('perihelion'), floor: socketGrowth('floor') },
    targets: [{ figure: 'costGrowth', of: 'perihelion', to: 'floor', atMost: 1 }],
  },
  {
    name: 'sweep',
    about: 'the longest pause while 100,000 sessions are swept or all expire, against a broadcast to 10,000',
    contenders: { perihelion: inProcess('sweep', { count: 100_000, audience: 10_000 }) },
    targets: ['sweepPause', 'expiryPause'].map((figure) => ({ figure, of: 'perihelion', atMost: 2 })),
  },
  tenfold('sessions', '10,000 and 100,000 sessions on one channel, from handshake to disconnect'),
  tenfold('channels', '10,000 and 100,000 channels, each made, used and left'),
  tenfold('subscriptions', 'ten sessions with 1,000 and with 10,000 subscriptions each'),
  {
    name: 'tenfold-bytes',
    about: 'messages of 50 KB and of 500 KB, from one socket to another',
    defaults: { seconds: 1, warmup: 1 },
    contenders: { usual: messagesOf(50_000), tenfold: messagesOf(500_000) },
    targets: linear('publishMicros', 'peakMiB'),
  },
];
