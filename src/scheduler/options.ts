import { z } from 'zod';
import { milliseconds } from '../util/index.js';
import { TaskHandle } from './handle.js';
import type { RetryPolicy } from './retry.js';

export const schedulerOptions = z.strictObject({
  /** How often a task may run whose error has `shouldRetry`. Conflicts do not count. */
  maxAttempts: z.int().min(1).default(10),
  /** How long one run of a task may take, without its waiting and its commit. */
  taskTimeout: milliseconds.min(1).default(5_000),
  /** How many tasks may run or commit at one time. */
  concurrency: z.int().min(1).default(256),
  /** How many tasks may wait, for whatever reason. */
  maxQueued: z.int().min(1).default(1_000_000),
  /** Replaces the rule of `shouldRetry` and `maxAttempts`. */
  retryPolicy: z.custom<RetryPolicy>((value) => typeof value === 'function', 'expected a function').optional(),
});

export type SchedulerSettings = z.output<typeof schedulerOptions>;

export interface ScheduleOptions {
  /** On whose behalf the task runs; it becomes `tx.owner`. */
  owner?: string;
  /** Milliseconds before the first run. */
  delay?: number;
  /** Milliseconds from the start of one run to the start of the next, until the task is cancelled. */
  period?: number;
  /** Tasks that must succeed first. */
  after?: readonly TaskHandle[];
  /** Tasks that share one of these keys never overlap. The keys have nothing to do with those of the store. */
  exclusive?: readonly string[];
}

/** @internal */
export const scheduleOptions = z.strictObject({
  owner: z.custom<string>().optional(),
  delay: z.number().min(0).optional(),
  period: z.number().positive().optional(),
  after: z.array(z.custom<TaskHandle>((value) => value instanceof TaskHandle, 'expected a task handle')).optional(),
  exclusive: z.array(z.string()).optional(),
});

/** @internal */
export const runOptions = z.strictObject({ signal: z.instanceof(AbortSignal).optional() });

/** @internal */
export const queueOptions = z.strictObject({ parallelism: z.int().min(1).default(1) });
