import { z } from 'zod';
import { schedulerOptions } from '../scheduler/index.js';
import { milliseconds } from '../util/index.js';

const KiB = 1024;
const MiB = 1024 * KiB;
const count = z.int().positive();

const limits = z.strictObject({
  /** The size of one request body or socket message. */
  maxMessageBytes: count.default(MiB),
  maxBatchMessages: count.default(5000),
  /** How deep objects and arrays may nest, counting the message itself. It has a ceiling because encoding recurses. */
  maxJsonDepth: count.max(1000).default(128),
  maxChannelLength: count.min(32).default(1024),
  /** How long a socket may stay open without a session. */
  handshakeTimeout: milliseconds.positive().default(30_000),
  /** Per session. */
  maxSubscriptions: count.default(10_000),
  /** A session whose queue grows past this is ended. Unacknowledged and unwritten bytes count too. */
  maxSessionQueueBytes: count.default(8 * MiB),
  /** Past this, the sessions that are furthest behind are ended. A message that many wait for counts once. */
  maxTotalQueueBytes: count.default(1024 * MiB),
  maxSessions: count.default(100_000),
  maxChannels: count.default(1_000_000),
  /** The longest `timeout` or `interval` that a client can ask for. */
  maxAdvisedTime: milliseconds.default(300_000),
});

/** The options that are plain data, and so can stand in a config file. Times are in milliseconds. */
export const serverSettings = z.strictObject({
  /** How long a connect is held when there is nothing to deliver. */
  timeout: milliseconds.default(30_000),
  /** How long clients pause between connects. */
  interval: milliseconds.default(0),
  /** How long after that pause a silent session expires. */
  maxInterval: milliseconds.default(10_000),
  /** Adds `maxInterval` to the advice, so that clients handshake by themselves once they must have expired. */
  handshakeReconnect: z.boolean().default(false),
  /** How long a lazy message waits if its channel does not say. */
  maxLazyTimeout: milliseconds.default(5000),
  /** The length of a session's queue from which its `queueMaxed` listeners are told; -1 for never. */
  maxQueue: z.int().min(-1).default(-1),
  sweepPeriod: milliseconds.positive().default(997),
  broadcastToPublisher: z.boolean().default(true),
  metaConnectDeliveryOnly: z.boolean().default(false),
  /** How many connects one browser may have held over HTTP; -1 for any number. */
  maxSessionsPerBrowser: z.int().min(-1).default(1),
  /** How often a browser's further sessions poll; 0 turns them away. */
  multiSessionInterval: milliseconds.default(2000),
  /** Lets a request reach a session without the cookie of its handshake. */
  trustClientSession: z.boolean().default(false),
  /** How long a hook that can refuse a message may take. */
  hookTimeout: milliseconds.positive().default(10_000),
  /** Withholds a channel from wildcard subscribers that could not subscribe to it. */
  authorizeWildcardDelivery: z.boolean().default(true),
  limits: limits.prefault({}),
  scheduler: schedulerOptions.prefault({}),
});

export type ServerSettings = z.output<typeof serverSettings>;
export type Limits = z.output<typeof limits>;
