import type { FastifyError, FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { bayeux, health, httpApi, metrics, transportSettings } from '../operations/index.js';
import { type BayeuxServer, PerihelionError } from '../src/index.js';
import { consolePage } from './console/plugin.js';
import { explain } from './files/modules.js';
import { createApp, isLoopbackOnly, listen } from './http.js';
import { createLog } from './logging.js';
import { createServer, describeStore, installPlugins } from './server.js';
import { misspeltVariables } from './settings/environment.js';
import type { Loaded } from './settings/load.js';
import { pick, type Settings } from './settings/schema.js';
import { shutDown, stopOnSignals } from './shutdown.js';

const UNGUARDED =
  'Listening beyond loopback with no security policy or tokens: anyone who reaches this port can subscribe and publish to any channel. Set PERIHELION_JWT_SECRET, or install a policy with --plugin.';

/** Resolves once the server accepts connections. */
export async function serve(loaded: Loaded): Promise<void> {
  const { settings } = loaded;
  const log = await createLog(settings.logLevel);
  const app = createApp(settings);
  for (const warning of misspeltVariables(process.env)) log.warn(warning);
  const server = await createServer(settings, log);
  stopOnSignals(server, app, log);
  try {
    await installPlugins(server, loaded);
    await addRoutes(app, server, settings);
    // Fastify would start it too, but gives a hook ten seconds, and an app may have more to recover.
    await server.start().catch((error: unknown) => {
      throw error instanceof PerihelionError ? error : explain(error, 'Starting the app or a plugin');
    });
    const origin = await listen(app, settings);
    if (!server.isGuarded && !isLoopbackOnly(app)) log.warn(UNGUARDED);
    announce(log, settings, origin);
  } catch (error) {
    // The store's lock and the cluster's lease are given back at once.
    await shutDown(server, app);
    throw error;
  }
}

async function addRoutes(app: FastifyInstance, server: BayeuxServer, settings: Settings): Promise<void> {
  const { path, transports, transferTimeout, api } = settings;
  const { key } = api;
  app.setErrorHandler((error: FastifyError, _, reply) => {
    if ((error.statusCode ?? 500) >= 500) server.report(error, 'Answering a request');
    return reply.send(error);
  });
  await app.register(bayeux, { server, ...pick(settings, transportSettings) });
  await app.register(health, { server });
  await app.register(metrics, { server, key });
  if (key) await app.register(httpApi, { server, ...api, key, transferTimeout });
  if (hasConsole(settings)) await app.register(consolePage, { path, transports });
}

/** The console is served at the root, so there is none if the Bayeux endpoint is there. */
const hasConsole = ({ console, path }: Settings): boolean => console && !/^\/+$/.test(path);

function announce(parent: Logger, settings: Settings, origin: string): void {
  // People and scripts wait for the URL, whatever the log level.
  const log = parent.child({}, { level: 'info' });
  log.info(`Perihelion is listening at ${origin}${settings.path} and stores in ${describeStore(settings)}`);
  // Browsers refuse the addresses that stand for every interface.
  const browsable = origin.replace(/\/\/(0\.0\.0\.0|\[::\]):/, '//localhost:');
  if (hasConsole(settings)) log.info(`Open ${browsable}/ for the console`);
}
