import { type BayeuxServer, errorOf, parseOptions } from '../src/index.js';
import { installApp } from './app.js';
import { type AppDefinition, appSchema } from './definition.js';

/** A plugin. Call it before the server starts; `props` go to `initialize`. */
export type AppPlugin<Props> = (server: BayeuxServer, props?: Props) => Promise<void>;

const serversWithApp = new WeakSet<BayeuxServer>();

/** Makes a plugin of an application whose callbacks all run as tasks, and whose world survives a restart. */
export function defineApp<Props = Record<string, unknown>>(definition: AppDefinition<Props>): AppPlugin<Props> {
  const settings = parseOptions(appSchema, definition, 'application');
  return async (server, props) => {
    if (serversWithApp.has(server)) throw errorOf('APP_EXISTS');
    if (server.state !== 'new' && server.state !== 'stopped') throw errorOf('APP_TOO_LATE');
    serversWithApp.add(server);
    installApp(server, settings, props ?? {});
  };
}
