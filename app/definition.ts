import { z } from 'zod';
import { type Answer, isObject } from '../src/index.js';
import type { Channel } from './channel.js';
import type { ClientSession } from './client-session.js';
import type { Context, SessionContext } from './context.js';
import { Delivery } from './delivery.js';
import type { AppMessage } from './payload.js';

export interface ClientSessionListener {
  /** The client has published to `/service/session`. */
  receivedMessage?(message: AppMessage, ctx: SessionContext): unknown;
  /** Commits once for each login. `graceful` is true if the client logged out. */
  disconnected?(graceful: boolean, ctx: SessionContext): unknown;
}

export interface AppChannelListener {
  /** A member has published. The message goes no further unless this sends it on. */
  receivedMessage(channel: Channel, sender: ClientSession, message: AppMessage, ctx: Context): unknown;
}

/** Written as a method, so that a task may declare a narrower type for its argument. */
export type DurableTask = { run(argument: unknown, ctx: Context): unknown }['run'];

/** Every callback is a task: it may run more than once, and commits as a whole or not at all. */
export interface AppDefinition<Props = Record<string, unknown>> {
  /** Commits once in the life of a store, before any login. */
  initialize?(props: Props, ctx: Context): unknown;
  /** Returns the name of the session's listener, or null to refuse. If it is absent, all log in, with no listener. */
  loggedIn?(session: ClientSession, ctx: Context): Answer<string | null>;
  sessionListeners?: Record<string, ClientSessionListener>;
  channelListeners?: Record<string, AppChannelListener>;
  tasks?: Record<string, DurableTask>;
  /** What a second login of a connected user does. By default it is refused. */
  duplicateLogin?: 'refuse' | 'replace' | 'allow';
  /** The delivery of a `ClientSession.send` that names none. By default it is `RELIABLE`. */
  defaultDelivery?: Delivery;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';
const callback = <T>(): z.ZodType<T> => z.custom<T>(isFunction, 'expected a function');

// Listeners are checked and not copied, since they may be instances of a class.
const sessionListener = z.custom<ClientSessionListener>(
  (value) =>
    isObject(value) && [value.receivedMessage, value.disconnected].every((method) => !method || isFunction(method)),
  'expected an object with the methods receivedMessage and disconnected',
);
const channelListener = z.custom<AppChannelListener>(
  (value) => isObject(value) && isFunction(value.receivedMessage),
  'expected an object with the method receivedMessage',
);

/** The tables become maps, so that a name such as "constructor" finds nothing. */
const byName = <T>(entry: z.ZodType<T>): z.ZodType<ReadonlyMap<string, T>> =>
  z
    .record(z.string(), entry)
    .transform((entries) => new Map(Object.entries(entries)))
    .prefault({});

/** @internal */
export const appSchema = z.strictObject({
  initialize: callback<(props: unknown, ctx: Context) => unknown>().optional(),
  loggedIn: callback<NonNullable<AppDefinition['loggedIn']>>().optional(),
  sessionListeners: byName(sessionListener),
  channelListeners: byName(channelListener),
  tasks: byName(callback<DurableTask>()),
  duplicateLogin: z.enum(['refuse', 'replace', 'allow']).default('refuse'),
  defaultDelivery: z.enum(Delivery).default(Delivery.RELIABLE),
});

/** @internal */
export type AppSettings = z.output<typeof appSchema>;
