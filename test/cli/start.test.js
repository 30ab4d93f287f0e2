import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { newSession } from '../support/client.js';
import { folderWith, ROOT, runCommand, startCommand } from '../support/command.js';
import { freePort } from '../support/free-port.js';
import { failsWith, logLines, settingsOf } from './support.js';

t.test('with no flags it delivers, stores under ./data, and points to the endpoint and then the console', async (t) => {
  const command = await startCommand(t);
  const subscriber = await newSession(t, command.url, { subscribe: ['/a'] });
  const publisher = await newSession(t, command.url, { transport: 'long-polling' });
  await publisher.publish('/a', 1);
  t.match(await subscriber.receive(), [{ channel: '/a', data: 1 }]);
  t.ok(existsSync(join(command.cwd, 'data')));
  t.match((await fetch(command.origin)).headers.get('content-type'), 'text/html');
  t.equal((await fetch(`${command.origin}/readyz`)).status, 200);
  t.match(await (await fetch(`${command.origin}/metrics`)).text(), /^perihelion_sessions 2$/m);
  t.equal((await fetch(`${command.origin}/api/publish`, { method: 'POST' })).status, 404);
  await failsWith(t, ['--port', 0], /already in use by/, { cwd: command.cwd });

  await command.stop();
  t.strictSame(command.output.all.match(/http:\S+/g), [`${command.origin}/cometd`, `${command.origin}/`]);
  t.strictSame(new Set(logLines(command).map(({ level }) => level)), new Set([30]));
  t.equal(command.output.stderr, '');
});

t.test('the URL is printed at any log level, and the console can be switched off', async (t) => {
  const command = await startCommand(t, ['--memory', '--log-level', 'silent', '--no-console', '--path', '/push']);
  t.equal(command.url, `${command.origin}/push`);
  await newSession(t, command.url);
  t.equal((await fetch(command.origin)).status, 404);
  t.strictSame(readdirSync(command.cwd), []);
});

t.test('the endpoint can be at the root', async (t) => {
  const { url, origin } = await startCommand(t, ['--memory', '--path', '/']);
  await newSession(t, url);
  t.match((await fetch(`${origin}/healthz`)).status, 200);
});

t.test('help, the version and the settings are printed without starting anything', async (t) => {
  const cwd = folderWith(t, { 'c.mjs': 'setInterval(() => {}, 1000); export default { timeout: 5 };' });
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  t.match(await runCommand(t, ['--version'], { cwd }), { code: 0, stdout: `${version}\n` });
  t.match(await runCommand(t, ['-h'], { cwd }), { code: 0, stdout: /--port PORT .*\(default 8080\)/ });
  const env = { PERIHELION_CONFIG: 'c.mjs', PERIHELION_PORT: '9' };
  t.hasStrict(await settingsOf(t, [], { cwd, env }), { timeout: 5, port: 9 });
  t.strictSame(readdirSync(cwd), ['c.mjs']);
});

t.test('what keeps it from starting is told in one line', async (t) => {
  const taken = net.createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  t.teardown(() => taken.close());
  const { port } = taken.address();
  const cwd = folderWith(t, { file: '', 'bad.json': '{\n"port": }' });
  await failsWith(t, ['--prot', 1], /did you mean "--port"/);
  await failsWith(t, ['--config', 'bad.json'], /bad\.json is not valid JSON at line 2/, { cwd });
  await failsWith(t, ['--port', port], `Port ${port} on 127.0.0.1 is already in use`);
  await failsWith(t, ['--data', 'file/store'], /cannot be written/, { cwd });
  await failsWith(t, ['--redis', `redis://:hush@127.0.0.1:${await freePort()}`], /^(?!.*hush).*cannot be reached/);
});

t.test('listening beyond loopback draws a warning unless there is a policy or tokens', async (t) => {
  const cwd = folderWith(t, {
    'policy.mjs': 'export default (server) => { server.securityPolicy = { canHandshake: () => false }; };',
    'unguarded.json': '{ "rateLimit": {}, "presence": ["/a"], "replay": ["/a"], "schemas": { "/a": true } }',
  });
  const warns = async (args, env) => {
    const command = await startCommand(t, ['--memory', '--host', '0.0.0.0', ...args], { cwd, env });
    await command.stop();
    return logLines(command).some(({ level, msg }) => level === 40 && /beyond loopback/.test(msg));
  };
  t.equal(await warns(['--config', 'unguarded.json']), true);
  t.equal(await warns(['--plugin', 'policy.mjs']), false);
  t.equal(await warns([], { PERIHELION_JWT_SECRET: 'x'.repeat(32) }), false);
});
