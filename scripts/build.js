// Compiles the TypeScript into dist/ and puts the files that it reads at run time beside it.
import { buildSync } from 'esbuild';
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { filesIn, fingerprint, FOLDERS, markBuilt } from './sources.js';

const ASSETS = ['src/engine/redis/scripts', 'cli/console/page'];

const sources = fingerprint();
const compiler = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc');
// Standard output belongs to the command that follows.
const { status } = spawnSync(process.execPath, [compiler], { stdio: [0, 2, 2] });
if (status !== 0) process.exit(status ?? 1);

// A page loads the client as one file, so its modules are joined.
for (const file of filesIn('dist/client')) if (file.endsWith('.js')) rmSync(file);
buildSync({ entryPoints: ['client/index.ts'], outfile: 'dist/client/index.js', bundle: true, format: 'esm' });

for (const folder of ASSETS.filter(existsSync)) cpSync(folder, join('dist', folder), { recursive: true });
chmodSync('dist/cli/main.js', 0o755);

// The compiler leaves behind what it made from files that are gone, and that would be packed.
for (const output of FOLDERS.flatMap((folder) => filesIn(join('dist', folder)))) {
  const source = relative('dist', output);
  if (!existsSync(source) && !existsSync(source.replace(/\.(d\.ts|js)$/, '.ts'))) rmSync(output);
}
markBuilt(sources);
