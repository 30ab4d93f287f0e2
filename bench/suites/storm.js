import { everyServer, rivalsWith } from './contenders.js';

export default [
  {
    name: 'reconnect',
    about: '5,000 clients connect, then handshake and subscribe at once',
    contenders: everyServer('storm', { sessions: 5000, channels: 100 }),
    targets: rivalsWith('websocket').map((to) => ({ figure: 'cpuMs', of: 'perihelion', to, below: 1 })),
  },
];
