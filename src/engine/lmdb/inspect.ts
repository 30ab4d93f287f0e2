// LMDB maps its file into memory and trusts it, so a foreign, cut or overwritten file ends the process
// with a signal. These checks read the file in the ordinary way first. The offsets are those of the
// structs in mdb.c, data version 2, on a 64-bit little-endian machine.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { endianness } from 'node:os';

const LAYOUT_IS_KNOWN = endianness() === 'LE' && process.arch.endsWith('64');

const PAGE = { number: 0, flags: 18, pointerBytes: 20, header: 24 };
const META = { magic: 24, version: 28, pageSize: 48, freeRoot: 88, flags: 100, root: 136, lastPage: 144, commit: 152 };
const META_BYTES = 168;
const NODE = { flags: 4, keySize: 6, header: 8 };
const MAGIC = 0xbeefc0de;
const DATA_VERSION = 2;
const [BRANCH_PAGE, LEAF_PAGE, META_PAGE] = [1, 2, 8];
const OVERFLOW_NODE = 1;
const NO_PAGE = 2 ** 64;

/** In a larger file only the upper levels of the trees are checked, so that opening stays quick. */
const MAX_PAGES_CHECKED = 2048;

/** Describes the damage in `file`, if it finds any. A missing or empty file is sound. Nobody may be writing to it. */
export function findDamage(file: string): string | undefined {
  if (!LAYOUT_IS_KNOWN) return undefined;
  let descriptor: number;
  try {
    descriptor = openSync(file, 'r+');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
  try {
    return problemIn(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function problemIn(descriptor: number): string | undefined {
  const { size } = fstatSync(descriptor);
  if (size === 0) return undefined;
  const read = (into: Buffer, offset: number) => (readSync(descriptor, into, 0, into.length, offset), into);

  const first = read(Buffer.alloc(META_BYTES), 0);
  if (!isMeta(first)) return 'it does not begin with the header of an LMDB file';
  const pageSize = first.readUInt32LE(META.pageSize);
  if (size < 2 * pageSize) return 'it has been cut short';
  const second = read(Buffer.alloc(META_BYTES), pageSize);
  if (!isMeta(second)) return 'its second header has been overwritten';
  const meta = numberAt(first, META.commit) >= numberAt(second, META.commit) ? first : second;
  if (meta.readUInt16LE(META.flags) !== 0) return 'it holds the data of another program';

  // A sound file can end before its last page, if that page is free. Only a full walk tells the two apart.
  const pageCount = Math.floor(size / pageSize);
  const limit = pageCount > numberAt(meta, META.lastPage) ? MAX_PAGES_CHECKED : pageCount;
  const pending = [numberAt(meta, META.freeRoot), numberAt(meta, META.root)].filter((root) => root !== NO_PAGE);
  const page = Buffer.alloc(pageSize);
  for (const number of pending) {
    const references =
      number < pageCount ? referencesOf(read(page, number * pageSize), number) : { children: [], reach: number };
    if (!references) return `page ${number} has been overwritten`;
    if (references.reach >= pageCount) return 'it has been cut short';
    pending.push(...references.children.slice(0, Math.max(0, limit - pending.length)));
  }
  return undefined;
}

function isMeta(page: Buffer): boolean {
  const pageSize = page.readUInt32LE(META.pageSize);
  return (
    page.readUInt16LE(PAGE.flags) === META_PAGE &&
    page.readUInt32LE(META.magic) === MAGIC &&
    page.readUInt16LE(META.version) === DATA_VERSION &&
    Number.isInteger(Math.log2(pageSize)) &&
    pageSize >= 512 &&
    pageSize <= 65536
  );
}

/** Returns a tree page's children, and the highest page that it refers to. Returns `undefined` for any other page. */
function referencesOf(page: Buffer, number: number): { children: number[]; reach: number } | undefined {
  const kind = page.readUInt16LE(PAGE.flags) & 0xff;
  const pointersEnd = PAGE.header + page.readUInt16LE(PAGE.pointerBytes);
  if (numberAt(page, PAGE.number) !== number || pointersEnd > page.length) return undefined;
  if (kind !== BRANCH_PAGE && kind !== LEAF_PAGE) return undefined;
  const children: number[] = [];
  let reach = number;
  for (let pointer = PAGE.header; pointer + 2 <= pointersEnd; pointer += 2) {
    const node = PAGE.header + page.readUInt16LE(pointer);
    if (node < pointersEnd || node + NODE.header > page.length) return undefined;
    const data = node + NODE.header + page.readUInt16LE(node + NODE.keySize);
    const dataSize = page.readUInt32LE(node);
    if (kind === BRANCH_PAGE) {
      if (data > page.length) return undefined;
      children.push(page.readUIntLE(node, 6));
    } else if (page.readUInt16LE(node + NODE.flags) & OVERFLOW_NODE) {
      if (data + 8 > page.length) return undefined;
      reach = Math.max(reach, numberAt(page, data) + Math.floor((PAGE.header + dataSize - 1) / page.length));
    } else if (data + dataSize > page.length) return undefined;
  }
  return { children, reach: Math.max(reach, ...children) };
}

function numberAt(page: Buffer, offset: number): number {
  return Number(page.readBigUInt64LE(offset));
}
