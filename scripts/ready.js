// Makes a checkout ready to run, and with --test to be tested. Each step is skipped if it has been done.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { isBuilt } from './sources.js';

const TAP_BUILD = 'node_modules/@tapjs/test/test-built/dist/esm/index.js';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const isForTests = process.argv.includes('--test');
const needsBuild = !isBuilt();

function isInPlace([path, { version, optional, dev, devOptional }]) {
  if (path === '' || optional || ((dev || devOptional) && !needsBuild && !isForTests)) return true;
  return existsSync(`${path}/package.json`) && readJson(`${path}/package.json`).version === version;
}

function run(command) {
  // Standard output belongs to the command that follows.
  const { status } = spawnSync(command, { shell: true, stdio: [0, 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (!Object.entries(readJson('package-lock.json').packages).every(isInPlace)) {
  console.error('Installing dependencies...');
  run('npm ci --include=dev --ignore-scripts --no-audit --loglevel=error');
}
if (needsBuild) await import('./build.js');
// As installed, tap has its TypeScript plugin, which .taprc turns off because it cannot drive our compiler.
if (isForTests && readFileSync(TAP_BUILD, 'utf8').includes('@tapjs/typescript')) run('tap build');
