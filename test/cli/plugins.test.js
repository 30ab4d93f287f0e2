import { join } from 'node:path';
import t from 'tap';
import { newClient, newSession } from '../support/client.js';
import { folderWith, startCommand } from '../support/command.js';
import { failsWith, logLines, utf16 } from './support.js';

const reporting = (name) => `(server, options) => server.logger.warn({ options }, '${name}')`;

t.test('plugins are installed in order, from files and packages, with their options, and then the app', async (t) => {
  const config = {
    memory: true,
    plugins: [{ module: 'my plugins #1 50%/wide.mjs', options: { a: 1 } }, 'esm-only', '@scope/compiled/plugin'],
    app: './app.js',
    props: { b: 2 },
  };
  const cwd = folderWith(t, {
    'etc/config.json': JSON.stringify(config),
    'etc/my plugins #1 50%/wide.mjs': utf16(
      `\uFEFFimport { name } from './name.mjs';\r\nexport default ${reporting('Zoë')}`,
    ),
    'etc/my plugins #1 50%/name.mjs': utf16('\uFEFFexport const name = 1;'),
    'etc/node_modules/esm-only/package.json': '{ "type": "module", "exports": { "import": "./main.js" } }',
    'etc/node_modules/esm-only/main.js': `export default ${reporting('esm')}`,
    'node_modules/@scope/compiled/package.json': '{ "exports": { "./plugin": "./main.js" } }',
    'node_modules/@scope/compiled/main.js': `exports.__esModule = true; exports.default = ${reporting('compiled')}`,
    'flag.cjs': `\uFEFFmodule.exports = ${reporting('flag')}`,
    // Perihelion is not installed in this folder, which is as `npm init` leaves it.
    'etc/package.json': '{ "type": "commonjs" }',
    'etc/app.js': `import { defineApp } from 'perihelion/app';
      export default defineApp({
        initialize: (props) => console.log(JSON.stringify({ level: 40, msg: 'app', options: props })),
        loggedIn: () => null,
      });`,
  });
  const command = await startCommand(t, ['--config', 'etc/config.json', '--plugin', 'flag.cjs'], { cwd });
  t.match(await newClient(t, command.url).handshake(), { successful: false });
  const installed = logLines(command).filter(({ level }) => level === 40);
  t.strictSame(Object.fromEntries(installed.map(({ msg, options }) => [msg, options])), {
    Zoë: { a: 1 },
    esm: {},
    compiled: {},
    flag: {},
    app: { b: 2 },
  });
  t.strictSame(
    installed.map(({ msg }) => msg).filter((msg) => msg !== 'app'),
    ['Zoë', 'esm', 'compiled', 'flag'],
  );
  t.equal(command.output.stderr, '');
});

t.test('a config that is a module can hold the policy, extensions and plugins themselves', async (t) => {
  const cwd = folderWith(t, {
    'config.mjs': `export default {
      memory: true,
      securityPolicy: { canPublish: (server, session, channel) => channel.id !== '/a' },
      extensions: [{ name: 'veto', incoming: (session, message) => message.channel !== '/b' }],
      plugins: [(server) => void server.createChannelIfAbsent('/c').addListener({ onMessage: () => false })],
    };`,
  });
  const client = await newSession(t, (await startCommand(t, ['--config', 'config.mjs'], { cwd })).url);
  for (const channel of ['/a', '/b', '/c', '/d'])
    t.equal((await client.publish(channel, 1)).successful, channel === '/d');
});

t.test('a plugin or an app that fails is named in one line, with the place', async (t) => {
  const cwd = folderWith(t, {
    'importer.mjs': "import './my syntax.mjs';",
    'my syntax.mjs': '\n\nexport default () => { let; let };\n}',
    'throws.mjs': 'export default async () => {\n  throw new Error("no\\ndatabase");\n};',
    'needs.mjs': "import 'not-installed';",
    'named.mjs': 'export const plugin = () => {};',
    'stuck.mjs': 'export default () => new Promise(() => {});',
    'app.mjs': `import { defineApp } from 'perihelion/app';
      export default defineApp({ initialize() { throw new Error('no world'); }, loggedIn: () => null });`,
  });
  const fails = (args, expected, env) => failsWith(t, ['--memory', '--port', 0, ...args], expected, { cwd, env });
  await fails(['--plugin', './absent.js'], `${join(cwd, 'absent.js')} cannot be read`);
  await fails(['--plugin', 'absent'], `no file or installed package "absent" in ${cwd}`);
  await fails(['--plugin', 'importer.mjs'], /importer\.mjs failed: .* at line 3 of .*my syntax\.mjs/);
  await fails(['--plugin', 'throws.mjs'], /throws\.mjs failed: no database at line 2 of/);
  await fails(['--plugin', 'needs.mjs'], /needs\.mjs failed: .*'not-installed'/);
  await fails(['--plugin', 'named.mjs'], /export default \(server, options\)/);
  await fails(['--plugin', 'stuck.mjs'], /did not finish within 500 ms/, { PERIHELION_PLUGIN_TIMEOUT: '500' });
  await fails(['--app', 'app.mjs'], /app or a plugin failed: no world at line 2 of .*app\.mjs/);
});
