// Fanning out is mostly system calls. `socket.write` adds a request object, a callback and a tick to each,
// though an idle TCP socket is a non-blocking descriptor that `writeSync` serves without them.
import { writeSync, writevSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { Batcher } from './batcher.js';

type Handled = Duplex & { _handle?: { fd?: number } | null; encrypted?: boolean };

interface Write {
  readonly stream: Duplex;
  readonly descriptor: number;
  readonly bytes: Buffer;
}

const pending = new Batcher(write, (callback) => process.nextTick(callback));

/** Bytes for a single socket are built here. That saves allocating a buffer for each socket in each turn. */
const arena = Buffer.allocUnsafeSlow(128 * 1024);
let arenaUsed = 0;

/**
 * The descriptor that takes the stream's bytes as they are, for as long as the stream is writable.
 * It is -1 with TLS, on Windows, and for a stream that is no socket.
 */
export function descriptorOf(stream: Handled): number {
  return stream.encrypted ? -1 : (stream._handle?.fd ?? -1);
}

/** Returns memory that is reused later. Pass it to `writeSoon` or `writeNow` before you borrow any more. */
export function borrow(size: number): Buffer {
  if (size > arena.length / 2) return Buffer.allocUnsafe(size);
  if (arenaUsed + size > arena.length) writePending();
  if (pending.isEmpty) arenaUsed = 0;
  return arena.subarray(arenaUsed, (arenaUsed += size));
}

/** Copies the bytes if they are borrowed, so that they can be kept. */
function keep(bytes: Buffer): Buffer {
  return bytes.buffer === arena.buffer ? Buffer.from(bytes) : bytes;
}

/** As `stream.write(bytes)`, by the end of this tick. Whoever else writes to the stream must call `writePending` first. */
export function writeSoon(stream: Duplex, descriptor: number, bytes: Buffer): void {
  pending.add({ stream, descriptor, bytes });
}

export function writePending(): void {
  pending.flush();
}

/** As `stream.write` for each piece. The stream's length then says what the kernel has not taken. */
export function writeNow(stream: Duplex, descriptor: number, pieces: readonly Buffer[]): void {
  writePending();
  let written = 0;
  try {
    if (descriptor >= 0 && stream.writable && stream.writableLength === 0) written = writevSync(descriptor, pieces);
  } catch {
    // The stream deals with a full buffer or a broken connection, when it is given the bytes below.
  }
  if (written === pieces.reduce((size, piece) => size + piece.length, 0)) return;
  stream.cork();
  for (const piece of pieces) {
    if (written < piece.length) stream.write(keep(piece.subarray(written)));
    written = Math.max(0, written - piece.length);
  }
  stream.uncork();
}

function write({ stream, descriptor, bytes }: Write): void {
  if (!stream.writable) return;
  // Anything that the stream still holds must leave first.
  if (stream.writableLength > 0) return void stream.write(keep(bytes));
  let written = 0;
  try {
    written = writeSync(descriptor, bytes, 0, bytes.length);
  } catch {
    // The kernel's buffer is full, or the connection is broken. The stream knows what to do about both.
  }
  if (written < bytes.length) stream.write(keep(bytes.subarray(written)));
}
