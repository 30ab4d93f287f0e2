import { errorOf } from '../errors/error.js';
import type { LocalSession } from './local-session.js';
import type { ServerSession } from './server-session.js';

/** Who a message from server code is said to come from. */
export type Sender = ServerSession | LocalSession | null;

export function sessionOf(sender: Sender | undefined): ServerSession | null {
  return sender === null || sender === undefined ? null : serverSideOf(sender, 'the sender, which comes first');
}

/** Wherever server code names a session, either half of a local one will do. */
export function serverSideOf(session: ServerSession | LocalSession, argument: string): ServerSession {
  if (typeof session === 'object' && session !== null) {
    if ('serverSession' in session) return session.serverSession;
    if ('queue' in session) return session;
  }
  throw errorOf('INVALID_ARGUMENT', argument, 'a session');
}
