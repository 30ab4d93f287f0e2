import { type Advice, Refusal } from './refusal.js';

const HANDSHAKE_NOW: Advice = { reconnect: 'handshake', interval: 0 };
const HANDSHAKE_SOON: Advice = { reconnect: 'handshake', interval: 1000 };
/**
 * For a handshake that may succeed later. Clients repeat a refused one by themselves, Faye after 5 s;
 * if the advice had `reconnect`, Faye would start a second handshake and lose the callbacks of the first.
 */
export const HANDSHAKE_LATER: Advice = { interval: 5000 };
const GIVE_UP: Advice = { reconnect: 'none' };

/** Makes refusals whose reason names the limit that was passed, in characters that Faye's client can parse. */
const overLimit = (code: number, text: string, limit: string, advice?: Advice) => (value: number) =>
  new Refusal(code, text, { reason: `limits.${limit} is ${value}`, advice });

/** Clients recognise this exact error string, so the cause goes into `ext` and not into the string. */
const sessionLost = (kind: string, detail = '') =>
  new Refusal(402, 'session_unknown', { kind, advice: HANDSHAKE_NOW, ext: { cause: kind + detail } });

/** What the core answers clients when it says no. docs/errors.md lists the same texts. */
export const refusals = {
  // These end a whole request or socket.
  invalidJson: new Refusal(400, 'invalid_json'),
  invalidBatch: new Refusal(400, 'batch_invalid', { reason: 'expected a message object or an array of them' }),
  messageTooLarge: overLimit(413, 'message_too_large', 'maxMessageBytes'),
  batchTooLarge: overLimit(413, 'batch_too_large', 'maxBatchMessages'),
  nestedTooDeep: overLimit(400, 'nested_too_deep', 'maxJsonDepth'),
  handshakeOverdue: overLimit(408, 'handshake_overdue', 'handshakeTimeout'),
  connectDisplaced: new Refusal(409, 'connect_displaced'),
  relayBroken: new Refusal(503, 'relay_broken', { advice: { reconnect: 'retry', interval: 1000 } }),

  // These answer one message.
  channelMissing: new Refusal(400, 'channel_missing'),
  channelInvalid: new Refusal(405, 'channel_invalid'),
  channelTooLong: overLimit(405, 'channel_invalid', 'maxChannelLength'),
  idInvalid: new Refusal(405, 'message_id_invalid'),
  fieldInvalid: (reason: string) => new Refusal(400, 'message_invalid', { reason }),
  deleted: new Refusal(404, 'message_deleted'),
  sessionUnknown: new Refusal(402, 'session_unknown'),
  connectUnknown: new Refusal(402, 'session_unknown', { advice: HANDSHAKE_NOW }),
  handshakeNotAlone: new Refusal(400, 'handshake_not_alone'),
  handshakeDenied: new Refusal(403, 'handshake_denied', { advice: GIVE_UP }),
  handshakeFailed: new Refusal(403, 'handshake_failed'),
  tooManySessions: overLimit(503, 'too_many_sessions', 'maxSessions', HANDSHAKE_LATER),
  multipleClients: new Refusal(403, 'multiple_clients', { advice: { ...GIVE_UP, 'multiple-clients': true } }),
  channelCreateDenied: (reason: string) => new Refusal(403, 'channel_create_denied', { reason }),
  publishDenied: (reason: string) => new Refusal(403, 'publish_denied', { reason }),
  createDenied: (reason: string) => new Refusal(403, 'create_denied', { reason }),
  subscribeDenied: (reason: string) => new Refusal(403, 'subscribe_denied', { reason }),
  subscriptionMissing: new Refusal(403, 'subscription_missing'),
  subscriptionInvalid: new Refusal(403, 'subscription_invalid'),
  subscriptionTooLong: overLimit(403, 'subscription_invalid', 'maxChannelLength'),
  subscribeFailed: new Refusal(403, 'subscribe_failed'),
  unsubscribeFailed: new Refusal(403, 'unsubscribe_failed'),
  tooManySubscriptions: overLimit(403, 'too_many_subscriptions', 'maxSubscriptions'),
  tooManyChannels: overLimit(403, 'too_many_channels', 'maxChannels'),
  serverFull: new Refusal(503, 'server_full', { reason: 'no heap is left for more, see --max-old-space-size' }),
  serverBusy: new Refusal(429, 'too_many_pending', { reason: 'no heap is left for more, see --max-old-space-size' }),
  tooLargeToQueue: overLimit(413, 'message_too_large', 'maxSessionQueueBytes'),
  tooManyPending: overLimit(429, 'too_many_pending', 'maxSessionQueueBytes'),
  handshakeWhileStopping: new Refusal(503, 'server_stopping', { advice: { interval: 1000 } }),
  stoppingSoon: new Refusal(503, 'server_stopping'),
  serviceFailed: new Refusal(500, 'service_failed'),
  storeUnavailable: new Refusal(503, 'store_unavailable'),
  handshakeUnavailable: new Refusal(503, 'store_unavailable', { advice: HANDSHAKE_LATER }),
  outcomeUnknown: new Refusal(504, 'outcome_unknown'),

  // These tell a client why its session has ended.
  disconnected: new Refusal(402, 'session_unknown', { advice: GIVE_UP }),
  slowConsumer: (limit: string, value: number) => sessionLost('slow_consumer', ` (limits.${limit} is ${value})`),
  messagesMissed: sessionLost('messages_missed'),
  serverStopping: new Refusal(503, 'server_stopping', { advice: HANDSHAKE_SOON }),
};
