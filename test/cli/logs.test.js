import { once } from 'node:events';
import net from 'node:net';
import t from 'tap';
import { signToken } from 'perihelion/extensions';
import { newSession } from '../support/client.js';
import { folderWith, startCommand } from '../support/command.js';
import { logLines } from './support.js';

t.test('no token, clientId or Authorization header reaches the log, even at its most talkative', async (t) => {
  const secret = 'x'.repeat(32);
  const token = await signToken({ secret, publish: ['/**'] });
  const cwd = folderWith(t, {
    'careless.mjs': `export default (server) => server.addExtension({ name: 'careless', incoming(session, message) {
      server.logger.info({ message, headers: session.context.headers }, 'Seen');
      if (message.channel === '/fail') throw new Error('Cannot use ' + session.context.headers.authorization);
    } });`,
  });
  const flags = ['--memory', '--log-level', 'trace', '--plugin', 'careless.mjs'];
  const command = await startCommand(t, flags, {
    cwd,
    env: { PERIHELION_JWT_SECRET: secret, PERIHELION_API_KEY: 'hush' },
  });
  const headers = { authorization: `Bearer ${token}` };
  const client = await newSession(t, command.url, { transport: 'long-polling', headers });
  await client.publish('/fail', 1);
  const query = `?message=${encodeURIComponent(JSON.stringify([{ channel: '/a', data: 1, clientId: client.clientId }]))}`;
  for (const path of ['/cometd', '/elsewhere', '/%zz', '/api/publish'])
    await (await fetch(command.origin + path + query, { headers: { authorization: 'Bearer hush' } })).text();
  const malformed = net
    .connect(command.port, '127.0.0.1')
    .end('GET / HTTP/1.1\r\nAuthorization: hush\r\nbroken\r\n\r\n');
  await once(malformed.resume(), 'close');
  await command.stop();

  const lines = logLines(command);
  t.ok(lines.some(({ msg, message }) => msg === 'Seen' && message.clientId === '***'));
  t.ok(lines.some(({ err }) => err?.message === 'Cannot use Bearer ***'));
  for (const hidden of [token, client.clientId, 'hush', [...Buffer.from('hush')].join()])
    t.notOk(command.output.all.includes(hidden));
});

t.test('on a terminal the log is plain text', async (t) => {
  const nodeFlags = ['--import', 'data:text/javascript,process.stdout.isTTY = true'];
  const { output, origin, stop } = await startCommand(t, ['--memory'], { nodeFlags, env: { NO_COLOR: '1' } });
  await stop();
  t.match(output.stdout, new RegExp(`^\\[[\\d:]+\\] INFO: Perihelion is listening at ${origin}/cometd `));
  t.match(output.stdout, /INFO: Stopping on SIGTERM\n$/);
});
