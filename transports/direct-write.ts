// Fanning out is mostly system calls, and `socket.write` adds a request object, a callback and a tick to
// each. An idle TCP socket is a non-blocking file descriptor, which `writeSync` serves without all that.
import { writeSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { keep } from './scratch.js';

type Handled = Duplex & { _handle?: { fd?: number } | null; encrypted?: boolean };

/**
 * The descriptor that takes the stream's bytes as they are, for as long as the stream is writable.
 * It is -1 with TLS, on Windows, and for a stream that is no socket.
 */
export function descriptorOf(stream: Handled): number {
  return stream.encrypted ? -1 : (stream._handle?.fd ?? -1);
}

/** As `stream.write(bytes)`. `descriptor` is the stream's, or -1. The bytes may be borrowed. */
export function write(stream: Duplex, descriptor: number, bytes: Buffer): boolean {
  // Anything that the stream still holds must leave first.
  if (descriptor < 0 || stream.writableLength > 0 || !stream.writable) return stream.write(keep(bytes));
  let written = 0;
  try {
    written = writeSync(descriptor, bytes, 0, bytes.length);
  } catch {
    // The kernel's buffer is full, or the connection is broken. The stream knows what to do about both.
  }
  return written === bytes.length || stream.write(keep(bytes.subarray(written)));
}
