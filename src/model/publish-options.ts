import type { Message } from '../message/index.js';

export interface PublishOptions {
  /** The message wakes no client, as on a lazy channel. */
  readonly lazy?: boolean;
  /** A session whose queue is full goes without this message, instead of being ended. */
  readonly unreliable?: boolean;
  /** The client's message that the data comes from, so that its numbers keep their digits. */
  readonly source?: Message;
}
