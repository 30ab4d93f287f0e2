import { consolePage } from '../../dist/cli/console/plugin.js';
import { metrics, transportSettings } from 'perihelion/fastify';
import { openPage } from '../support/browser.js';
import { startServer } from '../support/server.js';

/** As `startServer`, with the console. `key` guards the metrics, and `key: null` leaves them out. */
export function startWithConsole(t, { key, plugin = {}, prepare, ...options } = {}) {
  const { path, transports } = transportSettings.parse(plugin);
  return startServer(t, {
    ...options,
    plugin,
    async prepare(server, app) {
      await prepare?.(server, app);
      if (key !== null) await app.register(metrics, { server, key });
      await app.register(consolePage, { path, transports });
    },
  });
}

/** Opens the console, with its controls found as a screen reader would find them. */
export async function openConsole(t, browser, url, options) {
  const page = await openPage(t, browser, url, options);
  const button = (name) => page.getByRole('button', { name, exact: true });
  const field = (label) => page.getByLabel(label, { exact: true });
  const see = (text) => page.getByText(text).first().waitFor();
  const rows = page.locator('#messages li');
  return {
    page,
    button,
    field,
    see,
    rows,
    /** The data shown in the list, oldest first. */
    previews: async () => (await rows.locator('.preview').allTextContents()).reverse(),
    subscribe: async (channel, start = 'New messages') => {
      await field('Channel or wildcard').fill(channel);
      await field('Start with').selectOption(start);
      await button('Subscribe').click();
      await button(`Unsubscribe from ${channel}`).waitFor();
    },
    publish: async (channel, data) => {
      await field('Channel').fill(channel);
      await field('Data, as JSON or plain text').fill(data);
      await button('Publish').click();
    },
  };
}
