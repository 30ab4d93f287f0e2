// The core's public surface. Our transports and extensions use nothing else.

export { BayeuxServer } from './server/bayeux-server.js';
export { ServerChannel } from './channel/server-channel.js';
export { LocalSession, type MessageListener } from './session/local-session.js';
export { type EndReason, ServerSession } from './session/server-session.js';
export type { Sender } from './session/sender.js';
export type { MessageQueue } from './session/message-queue.js';
export type { Advice, Message } from './message/message.js';
export type { PublishOptions } from './commit/publisher.js';
export type { Address } from './commit/orders.js';
export type { Recipients } from './commit/recipients.js';
export type { NodeInfo } from './cluster/node.js';
export type { ServerState } from './server/lifecycle.js';
export type { Statistics } from './server/statistics.js';
export { type Limits, type ServerOptions, type ServerSettings, serverSettings } from './server/options.js';
export type { Logger } from './util/logger.js';

// Hooks
export type {
  Answer,
  ChannelInitializer,
  ChannelListener,
  Extension,
  Plugin,
  ServerListener,
  Service,
  SessionEnd,
  SessionListener,
  Veto,
} from './server/hook-types.js';
export type { Authorizer, Operation, Permission, SecurityPolicy } from './security/policy.js';

// Errors
export { errorOf, messageOf, PerihelionError } from './errors/error.js';
export type { ErrorCode } from './errors/catalogue.js';
export { isKnownOutage, type Outage, outageIn } from './errors/outage.js';
export { Refusal, type RefusalDetails } from './errors/refusal.js';
export { HANDSHAKE_LATER, refusals } from './errors/refusals.js';

// Transactions and engines
export type {
  Json,
  RetryPolicy,
  ScheduleOptions,
  Scheduler,
  SchedulerStats,
  Store,
  Task,
  TaskHandle,
  TaskQueue,
  Transaction,
} from './scheduler/index.js';
export { memoryEngine } from './engine/memory/index.js';
export type {
  Changes,
  Cluster,
  Commit,
  Conflict,
  Engine,
  EngineHost,
  Entry,
  Log,
  LogEntry,
  LogPage,
  Post,
  Retention,
  Stamp,
} from './engine/engine.js';

// For writing transports and extensions
export type {
  Peer,
  RequestContext,
  RequestHandle,
  RequestPeer,
  ServerTransport,
  SocketHandle,
  SocketPeer,
} from './connection/peer.js';
export type { SignalListener, Signals } from './commit/signals.js';
export { parseBatch } from './message/batch.js';
export { encode } from './message/codec.js';
export type { EncodedMessage } from './message/encoded-message.js';
export type { History, LogBounds, Retainer, Start } from './log/logs.js';
export {
  covers,
  isBroadcast,
  isChannelId,
  isMeta,
  isService,
  isWildcard,
  wildcardsOver,
  withoutTrailingSlash,
} from './channel/channel-id.js';
export { type BinaryChunk, decodeBytes, isBinaryChunk } from './message/binary-data.js';
export { isObject } from './message/message.js';
export { milliseconds, parseOptions } from './util/options.js';
