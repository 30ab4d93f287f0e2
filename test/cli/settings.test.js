// These call the command's own modules: a process for each case would take a minute.
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { readArguments } from '../../dist/cli/arguments.js';
import { misspeltVariables } from '../../dist/cli/settings/environment.js';
import { FLAGS } from '../../dist/cli/settings/flags.js';
import { loadSettings } from '../../dist/cli/settings/load.js';
import { printable } from '../../dist/cli/settings/print.js';
import { serverSettings } from 'perihelion';
import { transportSettings } from 'perihelion/fastify';
import { folderWith, ROOT } from '../support/command.js';
import { utf16 } from './support.js';

async function load(t, { args = [], env = {}, config, name = 'config.json', files } = {}) {
  const isWritten = typeof config === 'string' || Buffer.isBuffer(config);
  const folder =
    config !== undefined && folderWith(t, { [name]: isWritten ? config : JSON.stringify(config), ...files });
  const given = readArguments(folder ? ['--config', join(folder, name), ...args] : args, FLAGS, 'perihelion');
  return { ...(await loadSettings(given, env)).settings, ...(folder && { folder }) };
}

const refuses = (t, sources, message) =>
  t.rejects(load(t, sources), { name: 'PerihelionError', message }, String(message));

t.test('with nothing set, the defaults are those of the library', async (t) => {
  const settings = await load(t);
  t.hasStrict(settings, { ...serverSettings.parse({}), ...transportSettings.parse({}) });
  t.hasStrict(settings, { host: '127.0.0.1', port: 8080, data: './data', memory: false, trustProxy: false });
});

t.test('flags beat the environment, which beats the config file', async (t) => {
  const settings = await load(t, {
    config: {
      port: 1,
      timeout: 1,
      interval: 1,
      limits: { maxSessions: 1, maxChannels: 1 },
      allowOrigins: ['http://a'],
    },
    env: { PERIHELION_PORT: '2', PERIHELION_TIMEOUT: '2', PERIHELION_LIMITS_MAX_SESSIONS: '2' },
    args: ['--port=9', '--port', '0', '--allow-origin', 'http://b', '--allow-origin', 'http://c/'],
  });
  t.hasStrict(settings, { port: 0, timeout: 2, interval: 1, limits: { maxSessions: 2, maxChannels: 1 } });
  t.strictSame(settings.allowOrigins, ['http://b', 'http://c']);
});

t.test('a flag changes the channels of replay and keeps the retention of the config', async (t) => {
  const { replay } = await load(t, { config: { replay: { maxAge: 5, maxMessages: 6 } }, args: ['--replay', '/a/**'] });
  t.strictSame(replay, { channels: ['/a/**'], maxAge: 5, maxMessages: 6 });
  t.strictSame((await load(t, { config: { replay: ['/b'] } })).replay.channels, ['/b']);
});

t.test('the highest layer chooses the store and the key for tokens', async (t) => {
  const config = { redis: { url: 'redis://a', prefix: 'p:' }, jwt: { secret: 's', issuer: 'i' } };
  t.hasStrict(await load(t, { config, args: ['--memory'] }), { memory: true, redis: undefined });
  t.hasStrict(await load(t, { config, args: ['--data', '/d'] }), { data: '/d', redis: undefined });
  t.hasStrict(await load(t, { config: { memory: true }, args: ['--data', '/d'] }), { memory: false });
  t.hasStrict((await load(t, { config, env: { PERIHELION_REDIS: 'redis://b' } })).redis, {
    url: 'redis://b',
    prefix: 'p:',
  });
  const { jwt } = await load(t, { config, args: ['--jwks-url', 'http://127.0.0.1/keys'] });
  t.hasStrict(jwt, { secret: undefined, jwksUrl: 'http://127.0.0.1/keys', issuer: 'i' });
  const prefixOnly = { redis: { prefix: 'p:' } };
  t.equal((await load(t, { config: prefixOnly, args: ['--memory'] })).redis, undefined);
  await refuses(t, { args: ['--memory', '--redis', 'redis://a'] }, /the flags: choose either memory or redis\./);
});

t.test("a plugin's flag adds to those of the config", async (t) => {
  const config = { plugins: [{ module: 'guard', options: { a: 1 } }] };
  t.strictSame((await load(t, { config, args: ['--plugin', 'extra', '--plugin', 'guard'] })).plugins, [
    { module: 'guard', options: { a: 1 } },
    { module: 'extra', options: {} },
  ]);
});

t.test('variables are read as deployments write them', async (t) => {
  const env = {
    PERIHELION_PORT: 'tcp://10.0.0.1:8080',
    PERIHELION_HOST: '',
    PERIHELION_MAX_INTERVAL: ' 7\r\n',
    PERIHELION_CONSOLE: 'Off',
    PERIHELION_ALLOW_ORIGIN: 'http://a, http://b,',
    PERIHELION_TRUST_PROXY: '10.0.0.0/8,loopback',
    PERIHELION_API_KEY: '007',
    PERIHELION_JWKS_URL: 'http://127.0.0.1/keys',
    PERIHELION_RATE_LIMIT_MESSAGES_PER_SECOND: '0.5',
  };
  t.hasStrict(await load(t, { env }), {
    port: 8080,
    host: '127.0.0.1',
    maxInterval: 7,
    console: false,
    allowOrigins: ['http://a', 'http://b'],
    trustProxy: ['10.0.0.0/8', 'loopback'],
    api: { key: '007' },
    jwt: { jwksUrl: 'http://127.0.0.1/keys' },
    rateLimit: { messages: { perSecond: 0.5 } },
  });
  t.equal((await load(t, { env: { PERIHELION_TRUST_PROXY: 'true' } })).trustProxy, true);
  await refuses(t, { env: { PERIHELION_TRUST_PROXY: '1' } }, /the environment: trustProxy.*10\.0\.0\.0\/8/);
  await refuses(t, { env: { PERIHELION_JWT_SECRET: '' } }, /PERIHELION_JWT_SECRET is empty/);
  await refuses(t, { env: { PERIHELION_MEMORY: 'maybe' } }, /PERIHELION_MEMORY takes true or false/);
  t.strictSame(misspeltVariables({ PERIHELION_JWT_SECRT: 'x', PERIHELION_SERVICE_HOST: 'x', PERIHELION_PORT: '1' }), [
    'PERIHELION_JWT_SECRT is ignored. Did you mean PERIHELION_JWT_SECRET?',
  ]);
});

t.test('a wrong flag or option is named, with its source and the nearest right one', async (t) => {
  await refuses(t, { args: ['--prot', '1'] }, /Unknown flag --prot \(did you mean "--port"\?\)/);
  await refuses(t, { args: ['--constructor'] }, /Unknown flag --constructor/);
  await refuses(t, { args: ['--port'] }, /--port needs a value/);
  await refuses(t, { args: ['--data', '--memory'] }, /--data needs a value/);
  await refuses(t, { args: ['--memory=false'] }, /--memory takes no value/);
  await refuses(t, { args: ['--timeout', '30s'] }, /--timeout takes a whole number, not "30s"/);
  await refuses(t, { args: ['--timeout', '-1'], config: {} }, /settings in the flags: timeout: /);
  await refuses(t, { args: ['serve'] }, /Unexpected argument "serve"/);
  await refuses(t, { config: { timout: 1 } }, /config\.json: unknown option "timout" \(did you mean "timeout"\?\)/);
  await refuses(t, { config: { limits: { maxSesions: 1 } } }, /"limits\.maxSesions" \(did you mean "maxSessions"\?\)/);
  await refuses(t, { config: { plugins: [{ module: 'a', option: 1 }] } }, /did you mean "options"/);
  await refuses(t, { config: '{"__proto__": {"port": 1}}' }, /unknown option "__proto__"/);
  await refuses(t, { config: { limits: 5 }, args: ['--port', '1'] }, /config\.json: limits: /);
  await refuses(t, { config: [] }, /expected an object/);
});

const CLEAN = '{\n  "port": 81,\n  "props": { "name": "Zoë 😀 // not a comment" }\n}\n';
const savedAs = (text) => ({
  'UTF-8': text,
  'UTF-8 with a mark': `\uFEFF${text}`,
  CRLF: text.replaceAll('\n', '\r\n'),
  CR: text.replaceAll('\n', '\r'),
  'UTF-16LE': utf16(`\uFEFF${text}`),
  'UTF-16BE': utf16(`\uFEFF${text}`).swap16(),
  'UTF-16LE without a mark': utf16(text),
  'UTF-16BE without a mark': utf16(text).swap16(),
});

t.test('a config gives the same settings however it was saved', async (t) => {
  const commented = `// ours\n${CLEAN.replace('{', '{ "$schema": "x", /* why */').replace(' }', ', },')}`;
  const sources = {
    'my config #1 100%.json': CLEAN,
    'config.jsonc': commented,
    'my config #1 100%20.mjs': `export default ${CLEAN}`,
    'config.js': `export default ${CLEAN}`,
    'CONFIG.MJS': `export default ${CLEAN.replace('81', '"81"')}`,
    'config.cjs': `module.exports = ${CLEAN}`,
  };
  for (const [name, text] of Object.entries(sources)) {
    for (const [form, config] of Object.entries(savedAs(text))) {
      const expected = { port: 81, props: { name: 'Zoë 😀 // not a comment' } };
      t.hasStrict(await load(t, { name, config }), expected, `${name} in ${form}`);
    }
  }
});

t.test('a fault in a config is given with its line', async (t) => {
  for (const config of Object.values(savedAs('{\n  "port": 1\n  "host": "a"\n}')))
    await refuses(t, { config }, /line 3, column 3: expected a comma/);
  for (const config of Object.values(savedAs('export default {\n  port: 1\n  host: "a"\n}')))
    await refuses(t, { config, name: 'c.mjs' }, /Unexpected identifier.* at line 3 of .*c\.mjs/);
  await refuses(t, { config: '{\n“port”: 1}' }, /line 2.*straight double quotes/);
  await refuses(t, { config: '{\n\n"data": "C:\\data"}' }, /line 3.*backslash/);
  await refuses(t, { config: '{"port": 1,\n"port": 2}' }, /line 2.*"port" is set twice/);
  await refuses(t, { config: '' }, /empty/);
  await refuses(t, { config: Buffer.from('{\n"data": "caf\xe9"}', 'latin1') }, /at line 2\. Save it as UTF-8/);
  const legacyModule = Buffer.from('export default {\ndata: "caf\xe9" }', 'latin1');
  await t.rejects(load(t, { name: 'c.mjs', config: legacyModule }), { message: /at line 2\. Save it as UTF-8/ });
  await refuses(t, { name: 'c.mjs', config: 'export const port = 1' }, /c\.mjs lacks the right default export/);
  await refuses(t, { name: 'c.mjs', config: '\nexport default missing' }, /missing is not defined at line 2/);
  await refuses(t, { args: ['--config', 'absent.mjs'] }, /absent\.mjs cannot be read: there is no such file/);
  await refuses(t, { args: ['--config', '.'] }, /it is a folder/);
});

t.test('paths start at the config file, and those of flags at the working folder', async (t) => {
  const { folder, ...settings } = await load(t, {
    name: 'etc/config.json',
    config: {
      data: '../store',
      plugins: ['beside.js', './later.js', 'a-package'],
      tls: { key: 'key.pem', cert: '~/cert.pem' },
      schemas: { '/a': 'a.schema.json' },
    },
    files: { 'etc/beside.js': '', 'etc/a.schema.json': '\uFEFF{ "type": "string", }' },
    args: ['--app', './app.js'],
  });
  t.hasStrict(settings, {
    data: join(folder, 'store'),
    plugins: [join(folder, 'etc/beside.js'), join(folder, 'etc/later.js'), 'a-package'].map((module) => ({ module })),
    tls: { key: join(folder, 'etc/key.pem'), cert: join(homedir(), 'cert.pem') },
    schemas: { '/a': { type: 'string' } },
    app: join(process.cwd(), 'app.js'),
  });
});

t.test('the printed settings hold no secret', async (t) => {
  const schema = { properties: { password: { type: 'string' } } };
  const settings = await load(t, {
    env: { PERIHELION_JWT_SECRET: 'hush1', PERIHELION_API_KEY: 'hush2' },
    args: ['--redis', 'rediss://me:hush3%40@db:1/2'],
    config: {
      tls: { key: '-----BEGIN PRIVATE KEY-----hush4', cert: 'c.pem', passphrase: 'hush5' },
      props: { db: 'postgres://u:hush/6@x@db/a?ssl=1&password=hush7', git: 'https://hush8@host/', name: 'Lobby' },
      plugins: [{ module: 'p', options: { apiKeys: ['hush9'], credentials: { pin: 987654 }, retries: 3 } }],
      schemas: { '/a': schema },
    },
  });
  const text = printable(settings);
  t.notMatch(text, /hush|987654/);
  t.hasStrict(JSON.parse(text), {
    redis: { url: 'rediss://me:***@db:1/2' },
    data: undefined,
    jwt: { secret: '***' },
    props: { db: 'postgres://u:***@db/a?ssl=1&password=***', git: 'https://***@host/', name: 'Lobby' },
    plugins: [{ options: { retries: 3 } }],
    schemas: { '/a': schema },
  });
});

t.test("the manual lists the command's flags, and its sample config is valid", async (t) => {
  const page = readFileSync(join(ROOT, 'docs/command.md'), 'utf8');
  const listed = page.match(/^\| `--[^|]+/gm).flatMap((cell) => cell.match(/(?<=`--)[\w-]+/g));
  t.strictSame(new Set(listed), new Set(Object.keys(FLAGS)));
  t.hasStrict(await load(t, { config: /```jsonc\n([^`]+)/.exec(page)[1] }), { port: 8443, redis: { prefix: 'shop:' } });
});
