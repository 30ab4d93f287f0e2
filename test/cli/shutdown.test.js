import { once } from 'node:events';
import net from 'node:net';
import t from 'tap';
import { newSession } from '../support/client.js';
import { folderWith, spawnCommand, startCommand } from '../support/command.js';

const CLEAN = { code: 0, signal: null };
const withPlugin = (t, body, env) => [
  ['--plugin', 'p.mjs'],
  { cwd: folderWith(t, { 'p.mjs': `export default async (server) => { ${body} };` }), env },
];

for (const signal of ['SIGTERM', 'SIGINT']) {
  t.test(`on ${signal} held connects are answered, and clients are sent elsewhere`, async (t) => {
    const tellOfHolds = `server.addListener({ sessionAdded: (session) =>
      session.addListener({ suspended: () => console.log('held', session.serverTransport.name) }) });`;
    const command = await startCommand(t, ...withPlugin(t, tellOfHolds));
    const connects = [];
    for (const transport of ['websocket', 'long-polling']) {
      connects.push((await newSession(t, command.url, { transport })).connect());
      await command.printed(new RegExp(`held ${transport}`));
    }
    command.child.kill(signal);
    for (const connect of connects) t.match(await connect, { advice: { reconnect: 'handshake' } });
    t.strictSame(await command.exited, CLEAN);
  });
}

t.test(
  'a client that is between polls can still collect its messages, and a second signal changes nothing',
  async (t) => {
    const command = await startCommand(t, ['--memory']);
    const client = await newSession(t, command.url, { transport: 'long-polling', subscribe: ['/a'] });
    await (await newSession(t, command.url)).publish('/a', 'last');
    command.child.kill('SIGINT');
    await command.printed(/Stopping/);
    command.child.kill('SIGINT');
    t.match(await client.receive(), [{ data: 'last' }]);
    t.strictSame(await command.exited, CLEAN);
  },
);

t.test('stalled clients, stuck hooks, a stuck task and a leftover timer do not keep it from exiting', async (t) => {
  const stuck = `const never = () => new Promise(() => {});
    setInterval(() => {}, 1000);
    server.addListener({ stopping: never });
    server.addService('/service/stuck', () => {
      server.scheduler.runTask(never).catch(() => {});
      console.log('stuck');
      return never();
    });`;
  const env = { PERIHELION_SCHEDULER_TASK_TIMEOUT: '600000', PERIHELION_HOOK_TIMEOUT: '600000' };
  const command = await startCommand(t, ...withPlugin(t, stuck, env));
  const stalled = await newSession(t, command.url, { subscribe: ['/a'] });
  stalled.socket.pause();
  const publisher = await newSession(t, command.url);
  for (let count = 0; count < 12; count++) await publisher.publish('/a', 'x'.repeat(500_000));
  publisher.publish('/service/stuck', 1);
  await command.printed(/^stuck/m);
  const halfRequest = net.connect(command.port, '127.0.0.1').on('error', () => {});
  t.teardown(() => halfRequest.destroy());
  await once(halfRequest, 'connect');
  halfRequest.write('POST /cometd HTTP/1.1\r\n');

  const killer = setTimeout(() => command.child.kill('SIGKILL'), 10_000);
  t.strictSame(await command.stop(), CLEAN);
  clearTimeout(killer);
});

t.test('a signal during start-up ends it too', async (t) => {
  const command = spawnCommand(t, ...withPlugin(t, `console.log('loading'); await new Promise(() => {});`));
  await command.printed(/loading/);
  t.strictSame(await command.stop(), CLEAN);
});

t.test(
  "a plugin's stray rejection is logged, and its uncaught exception stops the server with a failure",
  async (t) => {
    const faults = `server.addService('/service/reject', () => void Promise.reject(new Error('stray')));
    server.addService('/service/throw', () => void setImmediate(() => { throw new Error('uncaught'); }));`;
    const command = await startCommand(t, ...withPlugin(t, faults));
    const client = await newSession(t, command.url);
    await client.publish('/service/reject', 1);
    await command.printed(/"level":50.*stray/);
    t.match(await client.publish('/service/throw', 1), { successful: true });
    t.strictSame(await command.exited, { code: 1, signal: null });
    t.match(command.output.stdout, /"level":60.*uncaught/);
  },
);
