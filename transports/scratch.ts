// A frame for one socket is usually in the kernel before `write` returns. Building each in the same
// memory spares the collector a buffer per socket and turn.

const scratch = Buffer.allocUnsafeSlow(64 * 1024);

/** Memory that is valid until the next call. */
export function borrow(size: number): Buffer {
  return size <= scratch.length ? scratch.subarray(0, size) : Buffer.allocUnsafe(size);
}

/** The bytes in a form that can be kept. */
export function keep(bytes: Buffer): Buffer {
  return bytes.buffer === scratch.buffer ? Buffer.from(bytes) : bytes;
}
