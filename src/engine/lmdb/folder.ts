import { randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, mkdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { constants as system } from 'node:os';
import { join } from 'node:path';
import { open } from 'lmdb';
import { errorOf, messageOf, PerihelionError } from '../../errors/index.js';
import { findDamage } from './inspect.js';
import { FORMAT, FORMAT_KEY, type Tree } from './layout.js';
import { lockFolder, OWNER_FILE } from './lock.js';

const DATA_FILE = 'data.mdb';
const FILES = [DATA_FILE, 'lock.mdb', OWNER_FILE, `${OWNER_FILE}-lock`];

/** More than the files of an empty store take. */
const ROOM_TO_OPEN = 256 * 1024;

const FULL = ['ENOSPC', 'EDQUOT', 'EFBIG'] as const;
const UNWRITABLE = ['EACCES', 'EPERM', 'EROFS', 'ENOTDIR', 'EEXIST', 'EISDIR', 'ENOENT', 'ELOOP'] as const;

export interface OpenFolder {
  readonly tree: Tree;
  close(): Promise<void>;
}

/** Takes the folder for this engine alone and opens the store in it, making both if need be. */
export async function openFolder(folder: string): Promise<OpenFolder> {
  let unlock: (() => Promise<void>) | undefined;
  let tree: Tree | undefined;
  const close = async () => {
    await tree?.close();
    await unlock?.();
  };
  try {
    checkWritable(folder);
    unlock = await lockFolder(folder);
    const damage = findDamage(join(folder, DATA_FILE));
    if (damage) throw errorOf('STORE_DAMAGED', join(folder, DATA_FILE), damage);
    tree = open<string, Buffer>({
      path: folder,
      noSubdir: false,
      encoding: 'string',
      keyEncoding: 'binary',
      // If this were on, a commit would resolve before it is on disk.
      overlappingSync: false,
      // If this were on, a failed commit would also reject a promise that nobody can handle, which ends the process.
      eventTurnBatching: false,
    });
    checkFormat(tree, folder);
    return { tree, close };
  } catch (error) {
    await close();
    throw explain(error, folder);
  }
}

/** The catalogue's error for a failure of the file system or of LMDB. */
export function explain(error: unknown, folder: string): PerihelionError {
  if (error instanceof PerihelionError) return error;
  // Node gives the name of an error number, and LMDB the number.
  const { code } = error as { code?: string | number };
  const isOneOf = (names: readonly (keyof typeof system.errno)[]) =>
    names.some((name) => code === name || code === system.errno[name]);
  // LMDB reports a write that only partly fitted as EIO.
  if (isOneOf(FULL) || (isOneOf(['EIO']) && isFull(folder))) return errorOf('STORE_FULL', folder).causedBy(error);
  return errorOf(isOneOf(UNWRITABLE) ? 'STORE_UNWRITABLE' : 'STORE_FAILED', folder, messageOf(error)).causedBy(error);
}

/** The `lmdb` package can crash when it fails to open a file, so whatever would stop it is found here. */
function checkWritable(folder: string): void {
  mkdirSync(folder, { recursive: true });
  for (const file of FILES.map((name) => join(folder, name))) {
    if (existsSync(file)) accessSync(file, constants.R_OK | constants.W_OK);
  }
  const probe = join(folder, `probe-${randomUUID()}`);
  try {
    writeFileSync(probe, Buffer.alloc(ROOM_TO_OPEN));
  } finally {
    rmSync(probe, { force: true });
  }
}

function checkFormat(tree: Tree, folder: string): void {
  const found = tree.get(FORMAT_KEY);
  if (found === String(FORMAT)) return;
  if (found !== undefined) throw errorOf('STORE_FORMAT_UNKNOWN', folder, found.slice(0, 20), FORMAT);
  if (tree.getKeysCount({ limit: 1 }) > 0) {
    throw errorOf('STORE_DAMAGED', join(folder, DATA_FILE), 'it holds the data of another program');
  }
  tree.putSync(FORMAT_KEY, String(FORMAT));
}

function isFull(folder: string): boolean {
  try {
    const { bavail, bsize } = statfsSync(folder);
    return bavail * bsize < ROOM_TO_OPEN;
  } catch {
    return false;
  }
}
