// Makes a checkout ready to run: installs what the lock file names if that is missing, then builds.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function isInstalled([path, { version, optional }]) {
  if (path === '' || optional) return true;
  return existsSync(`${path}/package.json`) && readJson(`${path}/package.json`).version === version;
}

if (!Object.entries(readJson('package-lock.json').packages).every(isInstalled)) {
  console.error('Installing dependencies...');
  // Standard output belongs to the command that follows.
  const { status } = spawnSync('npm ci --include=dev --ignore-scripts --no-audit', { shell: true, stdio: [0, 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
await import('./build.js');
