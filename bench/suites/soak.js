import { freePort } from '../../test/support/free-port.js';
import { startServer } from '../harness/servers.js';

async function soak(scope) {
  const censusPort = await freePort();
  const server = await startServer(scope, 'perihelion', {
    nodeFlags: ['--expose-gc'],
    plugin: 'census',
    env: { BENCH_CENSUS_PORT: censusPort },
  });
  const seconds = scope.settings.minutes * 60;
  return scope.drive('soak', { server, censusPort, seconds, warmup: Math.max(20, seconds / 10) });
}

export default [
  {
    name: 'soak',
    about: 'clients come, go, vanish, stall and never acknowledge, while healthy ones check every message',
    once: true,
    contenders: { perihelion: soak },
    targets: [
      { figure: 'sessionsLeft', of: 'perihelion', atMost: 0 },
      { figure: 'channelsLeft', of: 'perihelion', atMost: 0 },
      { figure: 'queuedBytes', of: 'perihelion', atMost: 0 },
      { figure: 'heapGrowth', of: 'perihelion', atMost: 1.1 },
    ],
  },
];
