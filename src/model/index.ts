// The objects that server code works with, and the types of its hooks.
export { type Connection, MAX_RESPONSE_BYTES } from './connection.js';
export { echoOf, Exchange, type Verdict } from './exchange.js';
export { ExtensionList } from './extension-list.js';
export * from './hook-types.js';
export { LocalSession, type LocalSessionHost } from './local-session.js';
export type { LogReader } from './log-reader.js';
export { MessageQueue } from './message-queue.js';
export type * from './peer.js';
export type { Authorizer, Operation, Permission, Policy } from './policy.js';
export type { PublishOptions } from './publish-options.js';
export { QueueTotals } from './queue-totals.js';
export { type Sender, sessionOf } from './sender.js';
export { type ChannelHost, type FanOutPlan, ServerChannel } from './server-channel.js';
export { type EndReason, ServerSession, type SessionHost } from './server-session.js';
export { SharedQueue } from './shared-queue.js';
