import { errorOf } from '../errors/index.js';
import type { LocalSession } from './local-session.js';
import type { ServerSession } from './server-session.js';

/** The session that server code names as the sender of a message, or null for none. */
export type Sender = ServerSession | LocalSession | null;

export function sessionOf(sender: Sender | undefined): ServerSession | null {
  return sender === null || sender === undefined ? null : serverSideOf(sender, 'the sender, which comes first');
}

/** Wherever server code names a session, it may pass a `LocalSession` in place of its `serverSession`. */
export function serverSideOf(session: ServerSession | LocalSession, argument: string): ServerSession {
  if (typeof session === 'object' && session !== null) {
    if ('serverSession' in session) return session.serverSession;
    if ('queue' in session) return session;
  }
  throw errorOf('INVALID_ARGUMENT', argument, 'a session');
}
