import type { FastifyRequest } from 'fastify';
import { isUtf8 } from 'node:buffer';
import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { EncodedMessage, Refusal, ServerTransport, SocketHandle, SocketPeer } from '../src/index.js';
import { refusals } from '../src/index.js';
import { browserIdOf, HttpContext } from './context.js';
import type { Endpoint } from './options.js';
import { httpRefusals } from './refusals.js';
import { type FrameReader, readDirectly } from './wire/direct-read.js';
import { descriptorOf, writeNow, writePending, writeSoon } from './wire/direct-write.js';
import { framesOf } from './wire/frames.js';
import { isIdle, limitInput, type Parser, parserOf, releaseUpgradeRequest, streamOf } from './wire/ws-internals.js';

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
/** A socket and its parser know their peer, so that all sockets can share their listeners. */
type WithPeer<T> = T & { [PEER]?: WebSocketPeer };

export function serveSocket(ws: WithPeer<WebSocket>, request: FastifyRequest, endpoint: Endpoint): void {
  const parser: WithPeer<Parser> = parserOf(ws);
  const peer = (ws[PEER] = parser[PEER] = new WebSocketPeer(ws, new HttpContext(request), endpoint));
  limitInput(parser, peer.maxBytes);
  releaseUpgradeRequest(ws);
  readDirectly(streamOf(ws), peer);
  // This runs before the listener of `ws`, which would close the socket with a code but no reason.
  parser.prependListener('error', onParseError);
  ws.on('message', onMessage).on('close', onClose).on('error', onError);
}

function onMessage(this: WithPeer<WebSocket>, data: Buffer, isBinary: boolean): void {
  this[PEER]?.receive(data, isBinary);
}

function onClose(this: WithPeer<WebSocket>): void {
  this[PEER]?.handle.closed();
}

function onParseError(this: WithPeer<Parser>, error: Error & { code?: string }): void {
  writePending();
  if (error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') this[PEER]?.refuseSize();
}

function onError(this: WithPeer<WebSocket>): void {
  this[PEER]?.fail();
}

class WebSocketPeer implements SocketPeer, FrameReader {
  readonly #stream: Duplex;
  readonly #descriptor: number;
  readonly #ws: WebSocket;
  readonly maxBytes: number;
  readonly context: HttpContext;
  readonly browserId: string | undefined;
  readonly handle: SocketHandle;
  #awaitsDrain = false;

  constructor(ws: WebSocket, context: HttpContext, endpoint: Endpoint) {
    this.#ws = ws;
    this.#stream = streamOf(ws);
    this.#descriptor = descriptorOf(this.#stream);
    this.maxBytes = endpoint.server.settings.limits.maxMessageBytes;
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

  get isBetweenMessages(): boolean {
    const stream = this.#stream;
    return this.isOpen && isIdle(parserOf(this.#ws)) && stream.readableFlowing === true && stream.readableLength === 0;
  }

  receiveText(text: string): void {
    this.handle.receive(text);
  }

  receive(data: Buffer, isBinary: boolean): void {
    if (data.length > this.maxBytes) this.refuseSize();
    else if (isBinary && !isUtf8(data)) this.handle.refuse(httpRefusals.encodingInvalid);
    else this.receiveText(data.toString());
  }

  refuseSize(): void {
    this.handle.refuse(refusals.messageTooLarge(this.maxBytes));
  }

  /** A broken frame or connection. `ws` has sent the close code already. */
  fail(): void {
    this.handle.closed();
    this.#terminateSoon();
  }

  send(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[]): boolean {
    const stream = this.#stream;
    const pieces = framesOf(deliveries, replies);
    if (pieces.length === 1 && this.#descriptor >= 0 && stream.writableLength === 0) {
      writeSoon(stream, this.#descriptor, pieces[0] as Buffer);
      return true;
    }
    writeNow(stream, this.#descriptor, pieces);
    // `writableNeedDrain` is also set after a large write that the kernel has taken whole, so the length counts too.
    if (!stream.writableNeedDrain || stream.writableLength === 0) return true;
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
