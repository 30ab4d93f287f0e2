import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ROOT, runCommand, startCommand } from '../support/command.js';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const manifest = JSON.parse(read('package.json'));
const declared = Object.keys(manifest.dependencies);
const nodeFlags = ['--import', new URL('loaded.js', import.meta.url).href];
const loadedIn = (stderr) => declared.filter((name) => stderr.includes(`/node_modules/${name}/`));

const UTIL = ['denque', 'fastest-levenshtein', 'zod'];
const CORE = ['ajv', 'sorted-btree', ...UTIL];
const NEEDS = {
  '.': CORE,
  './fastify': [...CORE, '@fastify/websocket', 'cookie', 'ws'],
  './extensions': [...CORE, 'ajv-formats', 'ipaddr.js'],
  './app': CORE,
  './lmdb': [...UTIL, 'lmdb'],
  './redis': [...UTIL, 'redis'],
  './client': [],
};

t.test('each entry point loads only the dependencies that it needs', async (t) => {
  t.strictSame(Object.keys(manifest.exports), [...Object.keys(NEEDS), './package.json']);
  for (const [entry, needs] of Object.entries(NEEDS)) {
    const script = `import 'perihelion${entry.slice(1)}'`;
    const command = [process.execPath, ...nodeFlags, '--input-type=module', '--eval', script];
    const { code, stderr } = await runCommand(t, [], { command, cwd: ROOT });
    t.equal(code, 0);
    t.strictSame(
      loadedIn(stderr).filter((name) => !needs.includes(name)),
      [],
      entry,
    );
  }
});

t.test('the command loads no store, token library or formatter that it was not asked for', async (t) => {
  const command = await startCommand(t, ['--memory'], { nodeFlags });
  await command.stop();
  const loaded = loadedIn(command.output.stderr);
  t.ok(loaded.includes('fastify'));
  for (const name of ['lmdb', 'redis', 'jose', 'pino-pretty']) t.notOk(loaded.includes(name), name);
});

t.test('the dependencies are just the packages that the built code and its types import', async (t) => {
  const files = readdirSync(join(ROOT, 'dist'), { recursive: true }).filter((file) => /\.[jt]s$/.test(file));
  const specifiers = /(?:^import |^(?:import|export) .* from |\bimport\()['"]((?:@[\w-]+\/)?[a-z][\w.-]*)[/'"]/gm;
  const imported = new Set(
    files.flatMap((file) => [...read(join('dist', file)).matchAll(specifiers)].map(([, name]) => name)),
  );
  t.strictSame(imported, new Set(declared.map((name) => name.replace('@types/', ''))));
});
