// Fanning out is mostly system calls. `socket.write` adds a request object, a callback and a tick to each,
// though an idle TCP socket is a non-blocking descriptor that `writeSync` serves without them. And each
// call leaves the processor's caches cold, so calls are made several in a row, between stretches of JavaScript.
import { writeSync } from 'node:fs';
import type { Duplex } from 'node:stream';

type Handled = Duplex & { _handle?: { fd?: number } | null; encrypted?: boolean };

/** What is for one socket only is built here, which spares the collector a buffer per socket and turn. */
const arena = Buffer.allocUnsafeSlow(128 * 1024);
let arenaUsed = 0;

/** A longer row would keep the first sockets waiting, and let the last go cold again. */
const MAX_PENDING = 32;
let isTickQueued = false;
let pending: { readonly stream: Duplex; readonly descriptor: number; readonly bytes: Buffer }[] = [];

/**
 * The descriptor that takes the stream's bytes as they are, for as long as the stream is writable.
 * It is -1 with TLS, on Windows, and for a stream that is no socket.
 */
export function descriptorOf(stream: Handled): number {
  return stream.encrypted ? -1 : (stream._handle?.fd ?? -1);
}

/** Memory that must go to `writeSoon` or `keep` before any more is borrowed. */
export function borrow(size: number): Buffer {
  if (size > arena.length / 2) return Buffer.allocUnsafe(size);
  if (arenaUsed + size > arena.length) writePending();
  if (pending.length === 0) arenaUsed = 0;
  return arena.subarray(arenaUsed, (arenaUsed += size));
}

/** The bytes in a form that can be kept. */
export function keep(bytes: Buffer): Buffer {
  return bytes.buffer === arena.buffer ? Buffer.from(bytes) : bytes;
}

function write(stream: Duplex, descriptor: number, bytes: Buffer): void {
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

/** As `stream.write(bytes)`, by the end of this tick. Whoever else writes to the stream must call `writePending` first. */
export function writeSoon(stream: Duplex, descriptor: number, bytes: Buffer): void {
  if (!isTickQueued) process.nextTick(endTick);
  isTickQueued = true;
  if (pending.push({ stream, descriptor, bytes }) === MAX_PENDING) writePending();
}

function endTick(): void {
  isTickQueued = false;
  writePending();
}

export function writePending(): void {
  const writes = pending;
  pending = [];
  for (const { stream, descriptor, bytes } of writes) write(stream, descriptor, bytes);
}
