export { ack } from './ack.js';
export { binary } from './binary.js';
export type { Claims } from './jwt/grant.js';
export { jwt, type JwtExtension } from './jwt/index.js';
export type { JwtOptions, TokenOptions } from './jwt/options.js';
export { signToken } from './jwt/sign.js';
export { type PayloadSchemas, payloadSchemas } from './payload-schemas/index.js';
export type { JsonSchema, SchemaTable, TypedChannel, TypedListener, TypedSchema } from './payload-schemas/types.js';
export {
  presence,
  type Presence,
  type PresenceListener,
  type PresenceNews,
  presenceOf,
  type PresenceOptions,
} from './presence/index.js';
export { rateLimit, type RateLimitOptions } from './rate-limit/index.js';
export { replay, type ReplayOptions } from './replay.js';
export { timesync } from './timesync.js';
