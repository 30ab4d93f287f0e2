import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { BayeuxServer } from 'perihelion';
import t from 'tap';
import { ROOT, spawnCommand } from '../support/command.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { PAGES, read } from './pages.js';

// Inside the package, so that a sample can import it by name. Folders in dist/ that begin with a dot are not packed.
const folder = mkdtempSync(join(ROOT, 'dist', '.samples-'));
t.teardown(() => rmSync(folder, { recursive: true, force: true }));

const samples = PAGES.flatMap((page) =>
  [...read(page).matchAll(/^ *```js\n([^]*?)^ *```/gm)].map(({ 1: code, index, input }) => ({
    place: `${page}:${input.slice(0, index).split('\n').length}`,
    // One that begins with its file's name is a plugin, an application or a config.
    isModule: /^\s*\/\/ [\w.-]+\.m?js\n/.test(code),
    code,
  })),
);

async function exitsCleanly(t, args, options) {
  const { exited, output } = spawnCommand(t, args, { cwd: ROOT, ...options });
  t.equal((await exited).code, 0, 'it ends by itself, without an error', { output: output.all });
}

async function load(t, file, env) {
  const { default: exported } = await import(pathToFileURL(file).href);
  if (typeof exported !== 'function') return exitsCleanly(t, ['--config', file, '--print-config'], { env });
  const server = new BayeuxServer();
  t.teardown(() => server.stop());
  await exported(server, {});
  await t.resolves(server.start(), 'a server starts with it');
}

t.ok(samples.length > 0, 'the pages have samples');
t.jobs = 2;
for (const [index, { place, isModule, code }] of samples.entries()) {
  const usesRedis = code.includes('REDIS_URL');
  t.test(`the sample at ${place} runs`, { ...(usesRedis && needsRedis) }, async (t) => {
    const file = join(folder, `${index}.mjs`);
    writeFileSync(file, code);
    const env = usesRedis ? { REDIS_URL: (await startRedis(t)).url } : {};
    await (isModule ? load(t, file, env) : exitsCleanly(t, [file], { command: [process.execPath], env }));
  });
}
