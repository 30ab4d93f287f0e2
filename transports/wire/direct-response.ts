// The response to a poll is small, and its head differs from the previous one only in the length. Node would build
// each head anew, and pass the body through a corked stream as three chunks. Here Node builds one head a second,
// which is then reused, and the bytes are written straight to the socket. Node still finishes every response.
import { ServerResponse } from 'node:http';
import { borrow, descriptorOf, writeSoon } from './direct-write.js';

/** The kernel takes this much at once from a client that has read its last response. */
const MAX_DIRECT_BYTES = 32 * 1024;

type Response = ServerResponse & { _header?: unknown; _headerSent?: boolean; maxRequestsOnConnectionReached?: boolean };

/** The head of an ordinary response, split around its length. It is valid for the second that its `Date` names. */
export class UsualHead {
  #second = 0;
  #before = '';
  #after = '';

  /** As `writeHead`, for a response that has no headers of its own. False if there is no head to reuse. */
  reuse(response: Response, size: number): boolean {
    if (this.#second !== currentSecond() || !isOrdinary(response)) return false;
    response._header = this.#before + size + this.#after;
    return true;
  }

  /** Takes the head that `writeHead` has just made for such a response. */
  learn(response: Response): void {
    const parts =
      typeof response._header === 'string' && /^(.*\r\ncontent-length: )\d+(\r\n.*)$/s.exec(response._header);
    if (!parts || !isOrdinary(response)) return;
    [, this.#before = '', this.#after = ''] = parts;
    this.#second = currentSecond();
  }
}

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
  // `writeSoon` queues its tick before `end` does, so the bytes are written before the response emits `finish`.
  writeSoon(socket, descriptor, bytes);
  response._headerSent = true;
  response.end();
  return true;
}

const currentSecond = (): number => Math.floor(Date.now() / 1000);

/** False for HTTP/2, for an injected request, and if middleware has wrapped the response to compress or record it. */
function isUntouched(response: Response): boolean {
  const { prototype } = ServerResponse;
  return response._headerSent === false && response.end === prototype.end && response.writeHead === prototype.writeHead;
}

/** True if the connection stays open after this response, so that its head needs no decision from Node. */
function isOrdinary(response: Response): boolean {
  return (
    isUntouched(response) &&
    response.shouldKeepAlive &&
    !response.maxRequestsOnConnectionReached &&
    response.req.httpVersionMinor === 1
  );
}
