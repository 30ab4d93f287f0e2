import { resolve } from 'node:path';
import { ack, binary, jwt, payloadSchemas, presence, rateLimit, replay, timesync } from '../extensions/index.js';
import type { Engine, Extension, Logger, Plugin } from '../src/index.js';
import { BayeuxServer, errorOf, memoryEngine } from '../src/index.js';
import { readKey } from './files/keys.js';
import { useModule } from './files/modules.js';
import type { Loaded } from './settings/load.js';
import { pick, serverPart, type Settings } from './settings/schema.js';

export async function createServer(settings: Settings, logger: Logger): Promise<BayeuxServer> {
  return new BayeuxServer({
    ...pick(settings, serverPart),
    extensions: extensionsFor(settings),
    engine: await engineFor(settings),
    logger,
  });
}

/** The plugins in their order, and then the app. */
export async function installPlugins(server: BayeuxServer, { settings, folders }: Loaded): Promise<void> {
  const { plugins, app, props, pluginTimeout } = settings;
  const install = (module: string | Plugin, options: unknown, example: string): Promise<void> =>
    useModule(module, folders, pluginTimeout, (plugin) => {
      if (typeof plugin !== 'function') throw errorOf('MODULE_EXPORT', String(module), example);
      return (plugin as Plugin)(server, options);
    });
  for (const { module, options } of plugins) await install(module, options, '(server, options) => { ... }');
  if (app) await install(app, props, 'defineApp({ ... })');
}

export function describeStore({ memory, redis, data }: Settings): string {
  if (redis) return `Redis at ${new URL(redis.url).host}`;
  return memory ? 'memory' : resolve(data);
}

/** The rate limit and the token check come first, so that a message which they refuse costs little. */
function extensionsFor(settings: Settings): Extension[] {
  const tokens = settings.jwt;
  return [
    settings.rateLimit && rateLimit(settings.rateLimit),
    tokens && jwt({ ...tokens, publicKey: tokens.publicKey && readKey(tokens.publicKey) }),
    ack(),
    timesync(),
    binary(),
    settings.schemas && payloadSchemas(settings.schemas),
    settings.replay && replay(settings.replay),
    settings.presence && presence(settings.presence),
    ...settings.extensions,
  ].filter((extension) => extension !== undefined);
}

/** Only the engine in use is loaded. */
async function engineFor({ memory, redis, data }: Settings): Promise<Engine> {
  if (memory) return memoryEngine();
  if (!redis) return (await import('../src/engine/lmdb/index.js')).lmdbEngine({ path: data });
  const { redisEngine } = await import('../src/engine/redis/index.js');
  const { ca, cert, key } = redis.tls ?? {};
  const keys = { ca: ca && readKey(ca), cert: cert && readKey(cert), key: key && readKey(key) };
  return redisEngine({ ...redis, tls: redis.tls && { ...redis.tls, ...keys } });
}
