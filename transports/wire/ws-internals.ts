// What we need of a socket of `ws` 8 that its API does not offer.
import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';

export interface Parser extends EventEmitter {
  _maxPayload: number;
  _maxBufferedChunks: number;
  readonly _state: number;
  readonly _bufferedBytes: number;
  readonly _fragmented: number;
}

type Internals = WebSocket & { _socket: Duplex & { _httpMessage?: ServerResponse | null }; _receiver: Parser };

export const streamOf = (ws: WebSocket): Duplex => (ws as Internals)._socket;
export const parserOf = (ws: WebSocket): Parser => (ws as Internals)._receiver;

/** The host app may have set the options of `ws`, so our limits are set on each socket's parser. */
export function limitInput(parser: Parser, maxBytes: number): void {
  parser._maxPayload = maxBytes;
  // Each chunk of a frame that trickles in takes a hundred bytes of heap.
  parser._maxBufferedChunks = Math.max(1024, maxBytes / 64);
}

/** True if the parser is not in the middle of a frame or of a message. */
export function isIdle({ _state, _bufferedBytes, _fragmented }: Parser): boolean {
  return _state === 0 && _bufferedBytes === 0 && _fragmented === 0;
}

/** The error listener of @fastify/websocket and the unused response would keep kilobytes alive for every socket. */
export function releaseUpgradeRequest(ws: WebSocket): void {
  ws.removeAllListeners('error');
  const socket = (ws as Internals)._socket;
  socket._httpMessage?.detachSocket(socket as never);
}
