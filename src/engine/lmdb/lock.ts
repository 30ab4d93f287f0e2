// Node has no file locks, but LMDB does. It lists the readers of a file, and backs each entry with a kernel lock that
// ends with its process. So a server owns a folder by being the only reader of an empty LMDB file in it.
// No process id is trusted, which would go wrong after a reboot or between containers.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { open, type RootDatabase } from 'lmdb';
import { errorOf } from '../../errors/index.js';
import { findDamage } from './inspect.js';

export const OWNER_FILE = 'owner.mdb';
const ATTEMPTS = 4;

/** Makes this the only engine on `folder`, until the function that it returns is called or the process ends. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const path = join(folder, OWNER_FILE);
  for (let attempt = 1; ; attempt++) {
    // The file holds nothing, and the list of its readers is in another, so a damaged one is simply made again.
    if (findDamage(path)) rmSync(path, { force: true });
    const file = open({ path, noSubdir: true, overlappingSync: false });
    let rival: string | undefined;
    try {
      rival = rivalOf(file);
    } catch {
      // Joining failed, as it does when a reader with the same pid got in first.
      rival = 'a server in another container';
    }
    if (!rival) return () => file.close();
    await file.close();
    if (attempt === ATTEMPTS) throw errorOf('STORE_LOCKED', folder, rival);
    // Two servers that start together see each other, and both let go. A random pause lets one of them win.
    await sleep(Math.random() * 100);
  }
}

function rivalOf(file: RootDatabase): string | undefined {
  // Look before joining: lmdb waits ten seconds for a reader that has the same pid in another container.
  let readers = readersOf(file);
  if (readers.length === 0) {
    // The place in the list is kept after the transaction, until the file is closed.
    file.useReadTransaction().done();
    readers = readersOf(file);
    if (readers.length === 1) return undefined;
  }
  const other = readers.find((pid) => pid !== process.pid);
  return other === undefined
    ? 'another server, in this process or in another container'
    : `another process (pid ${other})`;
}

function readersOf(file: RootDatabase): number[] {
  return Array.from(file.readerList().matchAll(/^\s*(\d+) /gm), ([, pid]) => Number(pid));
}
