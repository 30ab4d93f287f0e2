// A poll's response is small and whole, yet `response.end(body)` takes it through a corked stream as three
// chunks. Node still makes the head and sees the response to its end; only the bytes go the short way.
import { ServerResponse } from 'node:http';
import { borrow, descriptorOf, write } from './direct-write.js';

type Response = ServerResponse & { _header?: unknown; _headerSent?: boolean };

/** Writes a body into `target`. */
export type Fill = (target: Buffer, offset: number) => void;

/** As `response.end(body)` after `writeHead`, for a body of `size` bytes. */
export function endResponse(response: Response, size: number, fill: Fill): void {
  const descriptor = isUntouched(response) && response.socket ? descriptorOf(response.socket) : -1;
  const { socket, _header: head } = response;
  if (descriptor < 0 || !socket || typeof head !== 'string') {
    const body = Buffer.allocUnsafe(size);
    fill(body, 0);
    response.end(body);
    return;
  }
  const bytes = borrow(head.length + size);
  fill(bytes, bytes.write(head, 'latin1'));
  write(socket, descriptor, bytes);
  response._headerSent = true;
  response.end();
}

/** Not HTTP/2, not a test's stand-in, and not wrapped by middleware that compresses or records the body. */
function isUntouched(response: Response): boolean {
  return response._headerSent === false && response.end === ServerResponse.prototype.end;
}
