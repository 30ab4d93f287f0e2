import type { FastifyRequest } from 'fastify';
import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { isObject, Refusal, refusals } from '../src/index.js';
import { joinBatches } from './form.js';
import type { Endpoint } from './options.js';
import { httpRefusals } from './refusals.js';
import { Batcher } from './wire/batcher.js';

type BodyLimits = Pick<Endpoint, 'server' | 'transferTimeout'>;

/** How long a refused client may go on sending. */
const LINGER_MILLISECONDS = 1000;

const OTHER_CHARSET = /;\s*charset="?(?!utf-8)([^\s";]+)/i;

const USUAL_TYPE = /^[a-z]+\/[a-z-]+(?:; ?charset=[\w-]+)?$/i;

const arrivals = new Batcher<() => void>((read) => read(), setImmediate);

/** Any body is read as messages. Fastify would refuse a malformed content type, and may skip a body that has none. */
export function mendContentType(request: FastifyRequest): void {
  const type = request.headers['content-type'] ?? '';
  if (USUAL_TYPE.test(type)) return;
  const charset = OTHER_CHARSET.exec(type)?.[1]?.replace(/[^\w-]/g, '_') ?? 'utf-8';
  request.headers = { 'content-type': `text/plain;charset=${charset}` };
}

/** Reads a request's body as text, within the size limit and the deadline. */
export function readBody(
  request: FastifyRequest,
  stream: Readable,
  endpoint: BodyLimits,
  done: (body: string | Refusal) => void,
): void {
  if (stream.readableEnded) return done(bodyReadByOthers(request, endpoint));
  const limit = endpoint.server.settings.limits.maxMessageBytes;
  const length = Number(request.headers['content-length']);
  if (length > limit) return done(refusals.messageTooLarge(limit));

  const listen = (): void =>
    collect(stream, endpoint, (body) => done(body instanceof Refusal ? body : textOf(body, request)));
  // A chunked body is read at once. Otherwise Node would keep a buffer for each chunk, and one packet holds thousands.
  if (!(length > 0) || stream !== request.raw) return listen();

  // A small body arrives with its headers, so a moment later it can be read whole, without listeners or a timer.
  arrivals.add(() => {
    if (stream.readableLength === length && !stream.readableEncoding) done(textOf(stream.read() as Buffer, request));
    else listen();
  });
}

/** Drains a refused request. Closing at once would reset the connection before the client has read the refusal. */
export function discardBody({ raw }: FastifyRequest): void {
  if (raw.complete) return;
  const timer = setTimeout(() => raw.complete || raw.destroy(), LINGER_MILLISECONDS).unref();
  raw.on('close', () => clearTimeout(timer)).resume();
}

function collect(
  stream: Readable,
  { server, transferTimeout }: BodyLimits,
  done: (body: Buffer | Refusal) => void,
): void {
  const limit = server.settings.limits.maxMessageBytes;
  // One growing buffer: a list of chunks would cost a hundred bytes for each byte that trickles in.
  let bytes = Buffer.alloc(0);
  let size = 0;
  const finish = (body: Buffer | Refusal): void => {
    clearTimeout(deadline);
    stream.off('data', onData).off('end', onEnd);
    done(body);
  };
  const onData = (chunk: Buffer): void => {
    const end = size + chunk.length;
    if (end > limit) return finish(refusals.messageTooLarge(limit));
    if (end > bytes.length) bytes = Buffer.concat([bytes], Math.min(limit, 2 * end));
    size += chunk.copy(bytes, size);
  };
  const onEnd = (): void => finish(bytes.subarray(0, size));
  const deadline = setTimeout(() => finish(httpRefusals.bodyOverdue(transferTimeout)), transferTimeout).unref();
  stream
    .on('data', onData)
    .on('end', onEnd)
    .on('error', () => clearTimeout(deadline));
}

function textOf(bytes: Buffer, { headers }: FastifyRequest): string | Refusal {
  const charset = OTHER_CHARSET.exec(headers['content-type'] ?? '')?.[1];
  if (charset !== undefined) return decode(bytes, charset);
  if (!isUtf8(bytes))
    return headers['content-encoding'] ? httpRefusals.encodingUnsupported : httpRefusals.encodingInvalid;
  const hasByteOrderMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  return bytes.toString('utf8', hasByteOrderMark ? 3 : 0);
}

function decode(bytes: Buffer, charset: string): string | Refusal {
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch (error) {
    return error instanceof RangeError ? httpRefusals.encodingUnsupported : httpRefusals.encodingInvalid;
  }
}

/** Middleware in the style of Express leaves what it has read on the raw request. */
function bodyReadByOthers(request: FastifyRequest, { server }: BodyLimits): string | Refusal {
  const body = request.body ?? (request.raw as { body?: unknown }).body;
  const text = textOfParsed(body, request);
  const limit = server.settings.limits.maxMessageBytes;
  return typeof text === 'string' && Buffer.byteLength(text) > limit ? refusals.messageTooLarge(limit) : text;
}

function textOfParsed(body: unknown, request: FastifyRequest): string | Refusal {
  if (body === undefined) return httpRefusals.messageMissing;
  if (typeof body === 'string') return body;
  if (Buffer.isBuffer(body)) return textOf(body, request);
  const isForm = isObject(body) && 'message' in body && !('channel' in body);
  return isForm ? joinBatches([body.message].flat().map(String)) : JSON.stringify(body);
}
