// The ways in which people get Perihelion, each from nothing. These need the registry, or npm's cache of it.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { newSession } from '../support/client.js';
import { folderWith, ROOT, runCommand, startCommand } from '../support/command.js';

t.setTimeout(300_000);
const env = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_update_notifier: 'false' };
const UNTRACKED = ['node_modules', 'dist', 'data', '.git', '.tap'];
const tool = (name) => join(ROOT, 'node_modules/.bin', name);

async function run(t, cwd, program, ...args) {
  const { code, stdout, stderr } = await runCommand(t, args, { command: [program], cwd, env });
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

async function checkDelivery(t, { url, origin }) {
  const client = await newSession(t, url, { subscribe: ['/a'] });
  await client.publish('/a', 1);
  t.match(await client.receive(), [{ data: 1 }]);
  t.equal((await fetch(origin)).status, 200, 'the console is there');
}

async function installAndRun(t, source) {
  const cwd = folderWith(t, { 'package.json': '{ "type": "module" }' });
  await run(t, cwd, 'npm', 'install', source);
  const command = [join(cwd, 'node_modules/.bin/perihelion')];
  await checkDelivery(t, await startCommand(t, ['--replay', '/b'], { cwd, command }));
  return cwd;
}

const clone = folderWith(t);
cpSync(ROOT, clone, { recursive: true, filter: (path) => path === ROOT || !UNTRACKED.includes(basename(path)) });
// Installing the tools of the tests twice more would take minutes, and building needs none of them.
const manifest = JSON.parse(readFileSync(join(clone, 'package.json'), 'utf8'));
const { typescript, esbuild, '@types/node': nodeTypes } = manifest.devDependencies;
const devDependencies = { typescript, esbuild, '@types/node': nodeTypes };
writeFileSync(join(clone, 'package.json'), JSON.stringify({ ...manifest, devDependencies }));
await run(t, clone, 'npm', 'install', '--package-lock-only', '--ignore-scripts');
await run(t, clone, 'git', 'init');
await run(t, clone, 'git', 'add', '.');
await run(
  t,
  clone,
  'git',
  '-c',
  'user.name=test',
  '-c',
  'user.email=',
  '-c',
  'commit.gpgsign=false',
  'commit',
  '-m',
  'Copy',
);

t.test('npm start is all that a fresh clone needs', async (t) => {
  const printed = await run(t, clone, 'npm', '-s', 'start', '--', '--print-config', '--port', '81');
  t.equal(JSON.parse(printed).port, 81, 'installing and building leave standard output alone');

  const again = await startCommand(t, [], { command: ['npm', '-s', 'start', '--'], cwd: clone, env });
  await checkDelivery(t, again);
  t.strictSame(await again.stop('SIGTERM'), { code: 0, signal: null });
  t.match(again.output.stdout, /Stopping on SIGTERM/, 'a signal to npm reaches the server');
  t.equal(again.output.stderr, '');
  t.equal(await run(t, clone, 'git', 'status', '--porcelain'), '');
});

t.test('the tarball', async (t) => {
  const folder = folderWith(t);
  await run(t, clone, 'npm', 'pack', '--pack-destination', folder);
  const tarball = join(folder, readdirSync(folder)[0]);
  const consumer = await installAndRun(t, tarball);
  const installed = join(consumer, 'node_modules/perihelion');

  await t.resolves(run(t, folder, tool('publint'), 'run', tarball, '--strict'));
  await t.resolves(run(t, folder, tool('attw'), tarball, '--profile', 'esm-only'));
  t.ok(readdirSync(join(installed, 'dist/src/engine/redis/scripts')).includes('commit.lua'));

  const declarations = readdirSync(installed, { recursive: true }).filter((file) => file.endsWith('.d.ts'));
  const codeIn = (file) =>
    readFileSync(join(installed, file), 'utf8').replace(/\/\*[^]*?\*\/|\/\/.*|"[^"\n]*"|'[^'\n]*'/g, '');
  t.ok(declarations.includes('dist/src/index.d.ts'));
  t.strictSame(
    declarations.filter((file) => /\bany\b/.test(codeIn(file))),
    [],
    'no type is any',
  );

  cpSync(join(ROOT, 'test/package/consumer.ts'), join(consumer, 'consumer.ts'));
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2023', types: ['node'], noEmit: true };
  writeFileSync(join(consumer, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['consumer.ts'] }));
  const { stdout } = await runCommand(t, [], { command: [tool('tsc')], cwd: consumer });
  t.equal(stdout, '', 'a strict consumer compiles, with the libraries checked');
});

t.test('a git URL', (t) => installAndRun(t, `git+${pathToFileURL(clone).href}`));
