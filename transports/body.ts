import type { FastifyRequest } from 'fastify';
import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { isObject, type Refusal, refusals } from '../src/index.js';
import { joinBatches } from './form.js';
import type { Endpoint } from './options.js';
import { httpRefusals } from './refusals.js';

type BodyLimits = Pick<Endpoint, 'server' | 'transferTimeout'>;

const CHARSET = /;\s*charset="?([^\s";]+)/i;

/** Reads a request's body as text, within the size limit and the deadline. */
export function readBody(
  request: FastifyRequest,
  stream: Readable,
  endpoint: BodyLimits,
  done: (body: string | Refusal) => void,
): void {
  if (stream.readableEnded) return done(bodyReadByOthers(request, endpoint));
  const limit = endpoint.server.settings.limits.maxMessageBytes;
  if (Number(request.headers['content-length']) > limit) return done(refusals.messageTooLarge(limit));

  const chunks: Buffer[] = [];
  let size = 0;
  const finish = (body: string | Refusal): void => {
    clearTimeout(deadline);
    stream.off('data', onData).off('end', onEnd);
    done(body);
  };
  const onData = (chunk: Buffer): void => {
    chunks.push(chunk);
    if ((size += chunk.length) > limit) finish(refusals.messageTooLarge(limit));
  };
  const onEnd = (): void =>
    finish(textOf(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks), request));
  const deadline = setTimeout(
    () => finish(httpRefusals.bodyOverdue(endpoint.transferTimeout)),
    endpoint.transferTimeout,
  ).unref();
  stream
    .on('data', onData)
    .on('end', onEnd)
    .on('error', () => clearTimeout(deadline));
}

function textOf(bytes: Buffer, { headers }: FastifyRequest): string | Refusal {
  const charset = CHARSET.exec(headers['content-type'] ?? '')?.[1]?.toLowerCase() ?? 'utf-8';
  if (charset !== 'utf-8') return decode(bytes, charset);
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
