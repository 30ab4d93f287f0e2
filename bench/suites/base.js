// The command with its defaults, beside the floor and the peers.
import { aheadOfRivals, everyServer } from './contenders.js';

export const SCENARIOS = {
  burst: { sessions: 1000, channels: 1, burst: 20 },
  single: { sessions: 1000, channels: 1, burst: 1 },
  rooms: { sessions: 1000, channels: 100, burst: 1, everyonePublishes: true },
  echo: { sessions: 200, channels: 200, burst: 10, everyonePublishes: true },
  polling: { transport: 'longPolling', sessions: 500, channels: 1, burst: 10 },
  idle: { sessions: 10_000, channels: 100 },
};

const throughput = (name, atLeast, about) => ({
  name,
  about,
  defaults: { seconds: 4, warmup: 3 },
  contenders: everyServer('rounds', SCENARIOS[name]),
  targets: [
    { figure: 'perCpuSecond', of: 'perihelion', to: 'floor', atLeast, headline: true },
    ...aheadOfRivals(SCENARIOS[name].transport),
  ],
});

export default [
  throughput('burst', 0.8, '1,000 sockets on one channel, 20 messages a round'),
  throughput('single', 0.9, '1,000 sockets on one channel, one message a round'),
  throughput('rooms', 0.8, '1,000 sockets in 100 channels, everyone publishes'),
  throughput('echo', 0.6, '200 sockets, each publishing 10 a round to its own channel'),
  throughput('polling', 0.8, '500 long-polling clients on one channel, 10 messages a round'),
  {
    name: 'idle',
    about: 'resident memory per session, with 10,000 sockets',
    contenders: everyServer('idle', SCENARIOS.idle),
    targets: [
      { figure: 'kibPerSession', of: 'perihelion', to: 'floor', atMost: 1.4, headline: true },
      { figure: 'kibPerSession', of: 'perihelion', to: 'socket.io', below: 1 },
      { figure: 'kibPerSession', of: 'perihelion', to: 'faye', below: 1 },
    ],
  },
];
