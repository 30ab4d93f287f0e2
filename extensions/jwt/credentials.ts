import { isMeta, type Message } from '../../src/index.js';

const CREDENTIAL = /^(?:(?:Bearer|OAuth) +)?(\S+)$/i;

/** The token in `Bearer x`, `OAuth x` or a bare `x`. Other schemes, such as a proxy's `Basic`, hold none. */
export function tokenIn(credential: unknown): string | undefined {
  return typeof credential === 'string' ? CREDENTIAL.exec(credential.trim())?.[1] : undefined;
}

/** Removes `ext.token`, which would travel on to subscribers, and returns it unless it is empty. */
export function takeField(message: Message): unknown {
  const { ext } = message;
  if (ext?.token === undefined) return undefined;
  const { token } = ext;
  delete ext.token;
  if (!isMeta(message.channel) && Object.keys(ext).length === 0) delete message.ext;
  return token === null || token === '' ? undefined : token;
}
