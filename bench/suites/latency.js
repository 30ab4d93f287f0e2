import { against } from './contenders.js';

const LOADED = { sessions: 1000, channels: 10 };
const QUIET = { sessions: 1, channels: 1, rate: 50 };

const atRate = (name) => (scope, rate) => against(name, 'latency', { ...LOADED, rate })(scope);

export default [
  {
    name: 'loaded',
    about: 'publish to receipt, with 1,000 sockets in 10 channels, at half the rate that Socket.IO sustains',
    defaults: { seconds: 3 },
    async prepare(scope) {
      const { publishesPerSecond } = await scope.nested(against('socket.io', 'latency', LOADED));
      return Math.round(publishesPerSecond / 2);
    },
    contenders: { perihelion: atRate('perihelion'), 'socket.io': atRate('socket.io'), floor: atRate('floor') },
    targets: ['latencyP50', 'latencyP99'].map((figure) => ({ figure, of: 'perihelion', to: 'socket.io', below: 1 })),
  },
  {
    name: 'quiet',
    about: 'publish to receipt, with one subscriber and 50 messages a second',
    defaults: { seconds: 1, warmup: 1 },
    contenders: { perihelion: against('perihelion', 'latency', QUIET), floor: against('floor', 'latency', QUIET) },
    // The floor sets no timer, and the shortest one would add a millisecond.
    targets: [{ figure: 'latencyP50', of: 'perihelion', minus: 'floor', below: 0.5 }],
  },
];
