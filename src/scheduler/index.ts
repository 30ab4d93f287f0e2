export type { TaskHandle } from './handle.js';
export type { Json } from './json.js';
export type { ScheduleOptions } from './options.js';
export type { RetryPolicy } from './retry.js';
export type { Scheduler, SchedulerStats, TaskQueue } from './scheduler.js';
export type { Store } from './store.js';
export type { Task, Transaction } from './transaction.js';
