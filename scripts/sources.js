// What the build reads, and whether dist/ was made from it as it is now.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const STAMP = 'dist/.sources';

export const FOLDERS = ['src', 'app', 'transports', 'operations', 'extensions', 'cli', 'client', 'spec'];

export function filesIn(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesIn(path) : entry.isFile() ? [path] : [];
  });
}

export function fingerprint() {
  const hash = createHash('sha256');
  const files = ['tsconfig.json', 'package-lock.json', 'scripts/build.js', ...FOLDERS.flatMap(filesIn)];
  for (const file of files) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

export const isBuilt = () => existsSync(STAMP) && readFileSync(STAMP, 'utf8') === fingerprint();

export const markBuilt = (sources) => writeFileSync(STAMP, sources);
