// Parses, validates and encodes Bayeux messages and channel ids.
export { parseBatch } from './batch.js';
export { isBroadcast, isMeta, isService, isWildcard, wildcardsOver, withoutTrailingSlash } from './channel-id.js';
export { decode, encode, encodeWithin, forwardable, isLongerThan } from './codec.js';
export { EncodedMessage } from './encoded-message.js';
export { nestDigits } from './exact-numbers.js';
export * from './message.js';
export { isChannelId, isSubscription } from './schemas.js';
export { validate } from './validate.js';
