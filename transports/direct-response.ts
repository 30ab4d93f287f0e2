// A poll's response is small and whole, yet `response.end(body)` takes it through a corked stream as three
// chunks. Node still makes the head and sees the response to its end; only the bytes go the short way.
import { ServerResponse } from 'node:http';
import { borrow, descriptorOf, writeSoon } from './direct-write.js';

/** The kernel takes this much at once from a client that has read its last response. */
const MAX_DIRECT_BYTES = 32 * 1024;

type Response = ServerResponse & { _header?: unknown; _headerSent?: boolean };

/**
 * As `response.end(body)` after `writeHead`, where `fill` writes the body's `size` bytes at an offset.
 * False if this response cannot be sent so, in which case nothing has been done.
 */
export function endDirectly(response: Response, size: number, fill: (target: Buffer, offset: number) => void): boolean {
  const { socket, _header: head } = response;
  if (size > MAX_DIRECT_BYTES || typeof head !== 'string' || !isUntouched(response)) return false;
  const descriptor = socket?.writableLength === 0 ? descriptorOf(socket) : -1;
  if (!socket || descriptor < 0) return false;
  const bytes = borrow(head.length + size);
  fill(bytes, bytes.write(head, 'latin1'));
  // Its tick is queued first, so the write is ahead of the response's `finish`.
  writeSoon(socket, descriptor, bytes);
  response._headerSent = true;
  response.end();
  return true;
}

/** Not HTTP/2, not a test's stand-in, and not wrapped by middleware that compresses or records the body. */
function isUntouched(response: Response): boolean {
  return response._headerSent === false && response.end === ServerResponse.prototype.end;
}
