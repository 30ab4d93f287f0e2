// An instruction describes an effect as plain data, and travels to other nodes as the header of a post. Every node
// builds the same effect from it, so a cluster needs no delivery path of its own.
import type { Refusal } from '../errors/index.js';
import { wildcardsOver } from '../message/index.js';
import type { PublishOptions } from '../model/index.js';
import { userTopic } from '../registry/index.js';
import { nodeOfSession } from '../runtime/index.js';

/** Sessions, wherever in the cluster they live. */
export type Address = { readonly user: string } | { readonly sessionIds: readonly string[] };

export interface PublishInstruction extends PublishOptions {
  readonly op: 'publish';
  readonly channel: string;
  /** The sessions that get the message in place of the channel's subscribers. */
  readonly to?: Address;
  /** True if a task has published it, so that listeners and extensions have yet to see it. */
  readonly isUnscreened?: boolean;
}

export type SessionInstruction = { readonly to: Address } & (
  | ({ readonly op: 'deliver' } & PublishOptions)
  | { readonly op: 'subscribe' | 'unsubscribe'; readonly channel: string }
  | { readonly op: 'disconnect'; readonly refusal?: Refusal }
);

export type Instruction = PublishInstruction | SessionInstruction;

/** The topics whose followers must get the instruction. */
export function topicsOf(instruction: Instruction): string[] {
  const { to, channel } = instruction as PublishInstruction;
  if (!to) return [channel, ...wildcardsOver(channel)];
  return 'user' in to ? [userTopic(to.user)] : [...new Set(to.sessionIds.map(nodeOfSession))];
}
