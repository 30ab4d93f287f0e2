import type { ServerChannel } from '../channel/server-channel.js';
import type { Refusal } from '../errors/refusal.js';
import type { Message } from '../message/message.js';
import type { BayeuxServer } from '../server/bayeux-server.js';
import type { Answer } from '../server/hook-types.js';
import type { ServerSession } from '../session/server-session.js';

/** Only `true` allows. A refusal denies with its own error and advice. */
export type Permission = Answer<boolean | Refusal>;

/** A method that is missing allows. No policy can open the meta channels to a remote client. */
export interface SecurityPolicy {
  /** The session is not yet in the server. Set `session.user` here to name it. */
  canHandshake?(server: BayeuxServer, session: ServerSession, message: Message): Permission;
  canCreate?(server: BayeuxServer, session: ServerSession, channelId: string, message: Message): Permission;
  /** Also asked, with a subscribe that has no `ext`, before a wildcard subscriber first gets a channel's messages. */
  canSubscribe?(server: BayeuxServer, session: ServerSession, channel: ServerChannel, message: Message): Permission;
  canPublish?(server: BayeuxServer, session: ServerSession, channel: ServerChannel, message: Message): Permission;
}

export type Operation = 'create' | 'subscribe' | 'publish';

/** Asked after the policy, for its own channel and every channel that this matches. One grant and no denial allows. */
export type Authorizer = (
  operation: Operation,
  channelId: string,
  session: ServerSession,
  message: Message,
) => Answer<'grant' | 'ignore' | { deny: string }>;
