// Runs tasks as optimistic, serializable transactions.
export { type Ambient, ambient, currentTransaction, outside, within } from './ambient.js';
export type { Effect } from './effect.js';
export type { SchedulerHost } from './host.js';
export { schedulerOptions } from './options.js';
export { Scheduler } from './scheduler.js';
export type { Transaction } from './transaction.js';
