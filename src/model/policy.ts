import type { Refusal } from '../errors/index.js';
import type { Message } from '../message/index.js';
import type { Answer } from './hook-types.js';
import type { ServerChannel } from './server-channel.js';
import type { ServerSession } from './server-session.js';

/** Only `true` allows. A refusal denies with its own error and advice. */
export type Permission = Answer<boolean | Refusal>;

/** The methods of a `SecurityPolicy`. The core only passes the server on, so its type is a parameter here. */
export interface Policy<Server> {
  /** The session has not been added to the server yet. Set `session.user` here to name it. */
  canHandshake?(server: Server, session: ServerSession, message: Message): Permission;
  canCreate?(server: Server, session: ServerSession, channelId: string, message: Message): Permission;
  /** Also asked, with a subscribe that has no `ext`, before a wildcard subscriber first gets a channel's messages. */
  canSubscribe?(server: Server, session: ServerSession, channel: ServerChannel, message: Message): Permission;
  canPublish?(server: Server, session: ServerSession, channel: ServerChannel, message: Message): Permission;
}

export type Operation = 'create' | 'subscribe' | 'publish';

/** Asked after the policy, about each channel that its own matches. An operation needs one grant and no denial. */
export type Authorizer = (
  operation: Operation,
  channelId: string,
  session: ServerSession,
  message: Message,
) => Answer<'grant' | 'ignore' | { deny: string }>;
