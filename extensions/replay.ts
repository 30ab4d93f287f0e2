import { z } from 'zod';
import type { Extension, LogBounds, Message, Start } from '../src/index.js';
import { covers, isBroadcast, isObject, isWildcard, parseOptions, Refusal } from '../src/index.js';
import { ack } from './ack.js';
import { channelPattern } from './channel-pattern.js';

const NEW_ONLY = -1;
const ALL_RETAINED = -2;

export const replayOptions = z.strictObject({
  /** The channels to retain; wildcards will do. */
  channels: z.array(channelPattern.refine(isBroadcast, 'meta and service channels cannot be retained')).min(1),
  /** In milliseconds. */
  maxAge: z
    .int()
    .positive()
    .default(72 * 60 * 60 * 1000),
  /** Per channel. */
  maxMessages: z.int().positive().default(100_000),
});

export type ReplayOptions = z.input<typeof replayOptions>;

const ON_WILDCARD = new Refusal(400, 'replay_on_wildcard', {
  reason: 'each channel has its own replay ids; subscribe to it by name',
});
const FILTERED = new Refusal(400, 'filter_not_supported', { reason: 'subscribe to the channel without its ?filter' });
const NOT_RETAINED = new Refusal(400, 'replay_not_retained', { reason: 'the server keeps no history of this channel' });

/** Retains channels, and lets subscribers ask for their past as Salesforce's streaming clients do. */
export function replay(options: ReplayOptions): Extension {
  const { channels, ...retention } = parseOptions(replayOptions, options, 'replay options');
  return {
    name: 'replay',

    install(server) {
      server.retain({
        retentionOf: (channelId) => (channels.some((pattern) => covers(pattern, channelId)) ? retention : undefined),
        eventOf: ({ position, time }) => ({ replayId: position, createdDate: new Date(time).toISOString() }),
        wishOf,
        startOf,
      });
      // Without acknowledgements, what is written into a breaking connection is lost, and no client can tell.
      const ensureAck = (): void => {
        if (!server.extensions.some(({ name }) => name === 'ack')) server.addExtension(ack());
      };
      server.addListener({ starting: ensureAck });
    },

    incoming(_, { channel, subscription }) {
      if (channel !== '/meta/subscribe') return undefined;
      return [subscription].flat().some((id) => typeof id === 'string' && id.includes('?')) ? FILTERED : undefined;
    },

    metaReply(_, message, reply) {
      if (message.channel === '/meta/handshake' && reply.successful) (reply.ext ??= {}).replay = true;
    },
  };
}

function wishOf(channelId: string, subscribe: Message): number | undefined {
  const asked = replayIdFor(channelId, subscribe);
  if (asked === ALL_RETAINED) return 0;
  return typeof asked === 'number' && Number.isSafeInteger(asked) && asked > 0 ? asked : undefined;
}

function startOf(
  channelId: string,
  bounds: LogBounds | null,
  subscribe: Message,
  reply: Message,
): Start | Refusal | undefined {
  const asked = replayIdFor(channelId, subscribe);
  if (!bounds) {
    if (asked === NEW_ONLY) return undefined;
    if (isWildcard(channelId)) return ON_WILDCARD;
    // Asking for all retained messages is no error here. There are none.
    return asked === ALL_RETAINED ? undefined : NOT_RETAINED;
  }
  const start = asked === NEW_ONLY ? bounds.last : asked === ALL_RETAINED ? bounds.first - 1 : resumable(asked, bounds);
  if (start === undefined) return invalidId(asked);
  // A client that gets no message before its next handshake still has to know where it stood.
  const ext = (reply.ext ??= {});
  ext.replay = Object.assign(ext.replay ?? {}, { [channelId]: start });
  if (subscribe.ext?.replayMark !== true) return { after: start, keepsPlace: asked === NEW_ONLY };
  return { after: start, mark: { channel: channelId, ext: { replayMark: { id: reply.id, after: start } } } };
}

function replayIdFor(channelId: string, { ext }: Message): unknown {
  const asked =
    (isObject(ext?.replay) ? (ext.replay[channelId] ?? ext.replay[`${channelId}/`]) : undefined) ?? NEW_ONLY;
  // Ids come back from files and environment variables as text.
  return typeof asked === 'string' && /^-?\d{1,15}$/.test(asked) ? Number(asked) : asked;
}

/** Returns the id if it was issued, and all the messages after it are still in the log. */
function resumable(id: unknown, { first, last }: LogBounds): number | undefined {
  return typeof id === 'number' && Number.isInteger(id) && id >= Math.max(1, first - 1) && id <= last ? id : undefined;
}

/** Salesforce's clients look for these very words. */
function invalidId(id: unknown): Refusal {
  const shown = JSON.stringify(id).slice(0, 40);
  const text = `The replayId {${shown}} you provided was invalid. Please provide a valid ID, -2 to replay all events, or -1 to replay only new events.`;
  return new Refusal(400, text, { kind: 'replay_id_invalid' });
}
