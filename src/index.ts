// The core's public surface: the entry point `perihelion`. Our transports use nothing else.

export { BayeuxServer } from './server/bayeux-server.js';
export { ServerChannel } from './model/server-channel.js';
export { LocalSession, type MessageListener } from './model/local-session.js';
export { type EndReason, ServerSession } from './model/server-session.js';
export type { Sender } from './model/sender.js';
export type { MessageQueue } from './model/message-queue.js';
export type { Message } from './message/message.js';
export type { PublishOptions } from './model/publish-options.js';
export type { Address } from './publish/instructions.js';
export type { Recipients } from './publish/recipients.js';
export type { NodeInfo, ServerState } from './runtime/node.js';
export type { Statistics } from './runtime/statistics.js';
export { type Limits, type ServerSettings, serverSettings } from './runtime/settings.js';
export type { Plugin, SecurityPolicy, ServerOptions } from './server/options.js';
export type { Logger } from './util/logger.js';

// Hooks
export type { Answer, ChannelInitializer, Extension, Service, Veto } from './model/hook-types.js';
export type { ChannelListener, ServerListener, SessionEnd, SessionListener } from './model/hook-types.js';
export type { Authorizer, Operation, Permission } from './model/policy.js';

// Errors
export { errorOf, messageOf, PerihelionError } from './errors/error.js';
export type { ErrorCode } from './errors/catalogue.js';
export { isKnownOutage, type Outage, outageIn } from './errors/outage.js';
export { type Advice, Refusal, type RefusalDetails } from './errors/refusal.js';
export { HANDSHAKE_LATER, refusals } from './errors/refusals.js';

// Transactions and engines
export type { TaskHandle } from './scheduler/handle.js';
export type { Json } from './scheduler/json.js';
export type { ScheduleOptions } from './scheduler/options.js';
export type { RetryPolicy } from './scheduler/retry.js';
export type { Scheduler, SchedulerStats, TaskQueue } from './scheduler/scheduler.js';
export type { Store } from './scheduler/store.js';
export type { Task, Transaction } from './scheduler/transaction.js';
export { memoryEngine } from './engine/memory/index.js';
export type { Changes, Cluster, Commit, Conflict, Engine, EngineHost, Entry } from './engine/engine.js';
export type { Log, LogEntry, LogPage, Post, Retention, Stamp } from './engine/engine.js';

// For writing transports and extensions
export type { Peer, RequestContext, ServerTransport } from './model/peer.js';
export type { RequestHandle, RequestPeer, SocketHandle, SocketPeer } from './model/peer.js';
export type { SignalListener, Signals } from './publish/signals.js';
export { parseBatch } from './message/batch.js';
export { encode } from './message/codec.js';
export type { EncodedMessage } from './message/encoded-message.js';
export type { History } from './log/logs.js';
export type { LogBounds, Retainer, Start } from './log/retainer.js';
export { isChannelId } from './message/schemas.js';
export { isBroadcast, isMeta, isService, isWildcard } from './message/channel-id.js';
export { covers, wildcardsOver, withoutTrailingSlash } from './message/channel-id.js';
export { type BinaryChunk, decodeBytes, isBinaryChunk } from './message/binary-data.js';
export { isObject } from './message/message.js';
export { milliseconds, parseOptions } from './util/options.js';
