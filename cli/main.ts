#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import Fastify from 'fastify';
import { z } from 'zod';
import { ack, binary, replay, timesync } from '../extensions/index.js';
import { BayeuxServer, type Engine, messageOf, parseOptions, type Plugin, serverSettings } from '../src/index.js';
import { bayeux, transportSettings } from '../transports/index.js';

const text = { type: 'string' } as const;
const list = { type: 'string', multiple: true } as const;
const toggle = { type: 'boolean' } as const;

const schema = z.strictObject({
  host: z.string().default('127.0.0.1'),
  port: z.int().min(0).max(65_535).default(8080),
  data: z.string().default('data'),
  memory: z.boolean().default(false),
  redis: z.string().optional(),
  app: z.string().optional(),
  props: z.unknown().default({}),
  plugins: z.array(z.string()).default([]),
  replay: z.looseObject({ channels: z.array(z.string()) }).optional(),
  logLevel: z.string().default('info'),
  ...serverSettings.shape,
  ...transportSettings.shape,
});

const load = async (file: string): Promise<unknown> => (await import(pathToFileURL(resolve(file)).href)).default;

async function engineFor({ memory, redis, data }: z.output<typeof schema>): Promise<Engine | undefined> {
  if (memory) return undefined;
  if (redis) return (await import('../src/engine/redis/index.js')).redisEngine({ url: redis });
  return (await import('../src/engine/lmdb/index.js')).lmdbEngine({ path: data });
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      ...{ host: text, port: text, path: text, config: text, data: text, memory: toggle, redis: text, app: text },
      ...{ plugin: list, replay: list, timeout: text, interval: text, 'max-interval': text, 'allow-origin': list },
      ...{ 'log-level': text, 'print-config': toggle },
    },
  });
  const { host, path, data, memory, redis, config } = values;
  const file = config ? (config.endsWith('.json') ? JSON.parse(readFileSync(config, 'utf8')) : await load(config)) : {};
  const flags = {
    ...{ host, path, data, memory, redis, app: values.app, plugins: values.plugin },
    port: values.port && Number(values.port),
    timeout: values.timeout && Number(values.timeout),
    interval: values.interval && Number(values.interval),
    maxInterval: values['max-interval'] && Number(values['max-interval']),
    replay: values.replay && { ...file.replay, channels: values.replay },
    allowOrigins: values['allow-origin'],
    logLevel: values['log-level'],
  };
  const given = Object.entries(flags).filter(([, value]) => value !== undefined);
  const settings = parseOptions(schema, { ...file, ...Object.fromEntries(given) }, 'settings');
  if (values['print-config']) return console.log(JSON.stringify(settings, null, 2));

  const app = Fastify({ logger: { level: settings.logLevel }, forceCloseConnections: true });
  const server = new BayeuxServer({
    ...serverSettings.strip().parse(settings),
    logger: app.log,
    engine: await engineFor(settings),
    extensions: [ack(), timesync(), binary(), ...(settings.replay ? [replay(settings.replay)] : [])],
  });
  for (const plugin of settings.plugins) await ((await load(plugin)) as Plugin<unknown>)(server, {});
  if (settings.app) await ((await load(settings.app)) as Plugin<unknown>)(server, settings.props);
  await app.register(bayeux, { server, ...transportSettings.strip().parse(settings) });
  await server.start();
  await app.listen({ host: settings.host, port: settings.port, listenTextResolver: () => 'Listening' });
  const stop = async (): Promise<void> => {
    await server.stop();
    await app.close();
    process.exit(0);
  };
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void stop());
  const { port } = app.server.address() as AddressInfo;
  console.log(`Perihelion is listening at http://${settings.host}:${port}${settings.path}`);
}

main().catch((error: unknown) => {
  console.error(`perihelion: ${messageOf(error)}`);
  process.exit(1);
});
