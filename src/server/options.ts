import { z } from 'zod';
import type { Engine } from '../engine/index.js';
import { isObject } from '../message/index.js';
import type { Answer, Extension, Policy } from '../model/index.js';
import { serverSettings } from '../runtime/index.js';
import type { Logger } from '../util/index.js';
import type { BayeuxServer } from './bayeux-server.js';

// `install`, `SecurityPolicy` and `Plugin` need the type `BayeuxServer`, so they are declared here and not in model/.
declare module '../model/hook-types.js' {
  interface Extension {
    /** Called when the extension is added to a server. */
    install?(server: BayeuxServer): void;
  }
}

/** If a method is missing, its operation is allowed. No policy can open the meta channels to a remote client. */
export interface SecurityPolicy extends Policy<BayeuxServer> {}

/** The default export of a plugin module. */
export type Plugin<Options = unknown> = (server: BayeuxServer, options: Options) => Answer<void>;

function objectWith<T>(methods: string[], expected: string): z.ZodType<T, T> {
  const fits = (value: unknown): boolean =>
    isObject(value) && methods.every((name) => typeof value[name] === 'function');
  return z.custom<T>(fits, `expected ${expected}`);
}

export const serverOptions = serverSettings.extend({
  extensions: z.array(objectWith<Extension>([], 'an extension, such as ack()')).default([]),
  securityPolicy: objectWith<SecurityPolicy>([], 'an object with methods such as canPublish').nullish(),
  engine: objectWith<Engine>(['open', 'commit'], 'an engine, such as lmdbEngine({ path })').optional(),
  /** By default the logger of the Fastify app, or else the console. */
  logger: objectWith<Logger>(['debug', 'info', 'warn', 'error'], 'a logger with the methods of pino').optional(),
});

export type ServerOptions = z.input<typeof serverOptions>;
