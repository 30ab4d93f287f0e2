import type { FastifyReply } from 'fastify';
import type { OutgoingHttpHeaders } from 'node:http';
import type { EncodedMessage, Refusal, RequestPeer, ServerTransport } from '../src/index.js';
import { discardBody } from './body.js';
import { browserCookie, browserIdOf, HttpContext } from './context.js';
import type { Endpoint } from './options.js';
import { closeIfUpgrade } from './upgrades.js';
import { endDirectly, type UsualHead } from './wire/direct-response.js';
import { arrayPieces, arraySize, writeArray } from './wire/json-array.js';
import { sharedBytesOf } from './wire/shared-bytes.js';

export const JSON_TYPE = 'application/json;charset=UTF-8';

/** How a polling transport puts a JSON array into a response. */
export interface Envelope {
  readonly transport: ServerTransport;
  readonly contentType: string;
  readonly wrap?: (json: string) => string;
}

/** A request of either polling transport. It writes its own response: Fastify's serializers have nothing to add. */
export class HttpPeer implements RequestPeer {
  readonly context: HttpContext;
  readonly browserId: string | undefined;

  constructor(
    private readonly reply: FastifyReply,
    private readonly endpoint: Endpoint,
    private readonly envelope: Envelope,
    readonly isCookieless = false,
  ) {
    this.context = new HttpContext(reply.request);
    this.browserId = browserIdOf(this.context, endpoint);
  }

  get transport(): ServerTransport {
    const { transport } = this.envelope;
    return this.reply.request.raw.httpVersionMajor > 1 ? { ...transport, isMultiplexed: true } : transport;
  }

  get isOpen(): boolean {
    const { destroyed, socket } = this.reply.raw;
    return !destroyed && socket?.writable !== false;
  }

  serve(batch: string): void {
    const { raw } = this.reply.hijack();
    const handle = this.endpoint.server.handleRequest(this, batch);
    if (!raw.writableEnded) raw.on('close', () => handle.closed());
  }

  respond(deliveries: readonly EncodedMessage[], replies: readonly EncodedMessage[], newBrowserId?: string): void {
    const reply = this.reply;
    const { contentType, wrap } = this.envelope;
    if (newBrowserId) reply.header('set-cookie', browserCookie(newBrowserId, reply.request, this.endpoint));
    if (wrap) {
      const json = `[${[...deliveries, ...replies].map((message) => message.json).join()}]`;
      return writeText(reply, this.endpoint, 200, contentType, wrap(json));
    }
    const shared = sharedBytesOf(deliveries);
    const size = arraySize(deliveries, replies, shared);
    if (!writeHead(reply, this.endpoint, 200, contentType, size, this.endpoint.usualHead)) return;
    if (endDirectly(reply.raw, size, (target, offset) => writeArray(deliveries, replies, shared, target, offset)))
      return;
    end(reply, this.endpoint, arrayPieces(deliveries, replies, shared));
  }

  refuse(refusal: Refusal): void {
    writeRefusal(this.reply, this.endpoint, refusal);
  }
}

/** Ends a request that never reached the core. */
export function turnAway(reply: FastifyReply, endpoint: Endpoint, refusal: Refusal): void {
  endpoint.server.countRefusal(refusal);
  writeRefusal(reply.hijack(), endpoint, refusal);
  closeIfUpgrade(reply.request.raw);
  discardBody(reply.request);
}

function writeRefusal(reply: FastifyReply, endpoint: Endpoint, { code, error }: Refusal): void {
  writeText(reply, endpoint, code, JSON_TYPE, JSON.stringify([{ successful: false, error }]));
}

function writeText(reply: FastifyReply, endpoint: Endpoint, status: number, type: string, text: string): void {
  const body = Buffer.from(text);
  if (writeHead(reply, endpoint, status, type, body.length)) end(reply, endpoint, [body]);
}

/** False if one of the host's hooks or timeouts has answered in our place. */
function writeHead(
  reply: FastifyReply,
  { server }: Endpoint,
  status: number,
  type: string,
  size: number,
  usual?: UsualHead,
): boolean {
  const { raw } = reply;
  if (raw.headersSent) return false;
  const headers = reply.getHeaders() as OutgoingHttpHeaders;
  if (server.state === 'stopping' && reply.request.raw.httpVersionMajor === 1) headers.connection = 'close';
  const isUsual = Object.keys(headers).length === 0;
  if (isUsual && usual?.reuse(raw, size)) return true;
  headers['content-type'] = type;
  headers['content-length'] = size;
  headers['cache-control'] = 'no-cache, no-store';
  raw.writeHead(status, headers);
  if (isUsual) usual?.learn(raw);
  return true;
}

/** Sends the body, and drops a client that does not read it in time. */
function end({ raw }: FastifyReply, { transferTimeout }: Endpoint, pieces: readonly Buffer[]): void {
  for (const piece of pieces.slice(0, -1)) raw.write(piece);
  raw.end(pieces.at(-1));
  if (raw.writableLength === 0) return;
  const timer = setTimeout(() => raw.destroy(), transferTimeout).unref();
  raw.on('close', () => clearTimeout(timer));
}
