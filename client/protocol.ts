import type { CometDClient, Message } from './types.js';

/** CometD offers `send` to extensions, but leaves it out of its types. */
export type SendingClient = CometDClient & { send(message: object): void };

/** The fields of `ext` that the server writes. */
interface Ext {
  ack?: unknown;
  replay?: true | Record<string, number | undefined>;
  replayMark?: { id: string; after: number };
}

export interface PresenceNews {
  channel: string;
  users?: string[];
  joined?: string[];
  left?: string[];
}

export const extOf = (message: Message): Ext => message.ext ?? {};
