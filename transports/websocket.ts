import type { FastifyRequest } from 'fastify';
import { isUtf8 } from 'node:buffer';
import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import {
  type BayeuxServer,
  type EncodedMessage,
  type Refusal,
  refusals,
  type ServerTransport,
  type SocketHandle,
  type SocketPeer,
} from '../src/index.js';
import { browserIdOf, HttpContext } from './context.js';
import { descriptorOf, keep, writePending, writeSoon } from './direct-write.js';
import { framesOf, singleFrameOf } from './frames.js';
import type { Endpoint } from './options.js';
import { httpRefusals } from './refusals.js';

const TRANSPORT: ServerTransport = { name: 'websocket' };
const OPEN = 1;
/** How long a closing socket gets to take its last bytes. `ws` alone would wait 30 s. */
const CLOSE_MILLISECONDS = 2000;
const MAX_REASON_BYTES = 123;

/** Close codes by the kind of refusal, and otherwise 1008, a violation of policy. */
const CLOSE_CODES = new Map([
  ['invalid_json', 1007],
  ['encoding_invalid', 1007],
  ['batch_invalid', 1007],
  ['message_too_large', 1009],
  ['batch_too_large', 1009],
  ['server_stopping', 1001],
  ['relay_broken', 1013],
]);

const PEER = Symbol('peer');
/** A socket knows its peer, so that all sockets can share their listeners. */
type OurSocket = WebSocket & { [PEER]: WebSocketPeer; _socket: Duplex; _receiver: Receiver };
type Receiver = EventEmitter & { [PEER]: WebSocketPeer; _maxPayload: number; _maxBufferedChunks: number };

export function serveSocket(socket: WebSocket, request: FastifyRequest, endpoint: Endpoint): void {
  const ws = socket as OurSocket;
  ws[PEER] = new WebSocketPeer(ws, new HttpContext(request), endpoint);
  limitInput(ws, endpoint.server.settings.limits.maxMessageBytes);
  releaseUpgradeRequest(ws);
  ws.on('message', onMessage).on('close', onClose).on('error', onError);
}

/** The options of `ws` may be the host's, so ours go on each socket's parser. `receive` checks in any case. */
function limitInput(ws: OurSocket, maxBytes: number): void {
  const receiver = ws._receiver;
  receiver[PEER] = ws[PEER];
  receiver._maxPayload = maxBytes;
  // Each chunk of a frame that trickles in takes a hundred bytes of heap.
  receiver._maxBufferedChunks = Math.max(1024, maxBytes / 64);
  // Ahead of the listener of `ws`, which would close with a code but no reason.
  receiver.prependListener('error', onParseError);
}

/** The error listener of @fastify/websocket and the unused response would keep kilobytes alive for every socket. */
function releaseUpgradeRequest(ws: OurSocket): void {
  ws.removeAllListeners('error');
  const socket = ws._socket as Socket & { _httpMessage?: ServerResponse | null };
  socket._httpMessage?.detachSocket(socket);
}

function onMessage(this: WebSocket, data: Buffer, isBinary: boolean): void {
  (this as OurSocket)[PEER].receive(data, isBinary);
}

function onClose(this: WebSocket): void {
  (this as OurSocket)[PEER].handle.closed();
}

function onParseError(this: Receiver, error: Error & { code?: string }): void {
  writePending();
  if (error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') this[PEER].refuseSize();
}

function onError(this: WebSocket): void {
  (this as OurSocket)[PEER].fail();
}

class WebSocketPeer implements SocketPeer {
  readonly #stream: Duplex;
  readonly #descriptor: number;
  readonly #ws: WebSocket;
  readonly #server: BayeuxServer;
  readonly context: HttpContext;
  readonly browserId: string | undefined;
  readonly handle: SocketHandle;
  #awaitsDrain = false;

  constructor(ws: OurSocket, context: HttpContext, endpoint: Endpoint) {
    this.#ws = ws;
    this.#stream = ws._socket;
    this.#descriptor = descriptorOf(ws._socket);
    this.#server = endpoint.server;
    this.context = context;
    this.browserId = browserIdOf(context, endpoint);
    this.handle = endpoint.server.openSocket(this);
  }

  get transport(): ServerTransport {
    return TRANSPORT;
  }

  get isOpen(): boolean {
    return this.#ws.readyState === OPEN;
  }

  get bufferedBytes(): number {
    return this.#stream.writableLength;
  }

  receive(data: Buffer, isBinary: boolean): void {
    if (data.length > this.#server.settings.limits.maxMessageBytes) this.refuseSize();
    else if (isBinary && !isUtf8(data)) this.handle.refuse(httpRefusals.encodingInvalid);
    else this.handle.receive(data.toString());
  }

  refuseSize(): void {
    this.handle.refuse(refusals.messageTooLarge(this.#server.settings.limits.maxMessageBytes));
  }

  /** A broken frame or connection. `ws` has sent the close code already. */
  fail(): void {
    this.handle.closed();
    this.#terminateSoon();
  }

  send(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[]): boolean {
    const stream = this.#stream;
    const frame = singleFrameOf(deliveries, replies);
    if (frame && this.#descriptor >= 0 && stream.writableLength === 0) {
      writeSoon(stream, this.#descriptor, frame);
      return true;
    }
    const frames = frame ? [keep(frame)] : framesOf(deliveries, replies);
    let hasRoom = true;
    writePending();
    stream.cork();
    for (const each of frames) hasRoom = stream.write(each);
    stream.uncork();
    // `write` also says no to a large buffer that the kernel has taken whole.
    if (hasRoom || stream.writableLength === 0) return true;
    if (!this.#awaitsDrain) stream.once('drain', () => this.#drained());
    this.#awaitsDrain = true;
    return false;
  }

  setPaused(isPaused: boolean): void {
    if (isPaused) this.#ws.pause();
    else this.#ws.resume();
  }

  close(refusal: Refusal): void {
    const reason = typeof refusal.ext?.cause === 'string' ? refusal.ext.cause : refusal.error;
    writePending();
    this.#ws.close(CLOSE_CODES.get(refusal.kind) ?? 1008, reason.replace(/[^ -~]/g, '?').slice(0, MAX_REASON_BYTES));
    this.#ws.resume();
    this.#terminateSoon();
  }

  #drained(): void {
    this.#awaitsDrain = false;
    this.handle.drained();
  }

  #terminateSoon(): void {
    const timer = setTimeout(() => this.#ws.terminate(), CLOSE_MILLISECONDS).unref();
    this.#ws.once('close', () => clearTimeout(timer));
  }
}
