import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { needs } from './needs.js';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

/** For `t.test(name, needsBrowser, ...)`. */
export const needsBrowser = needs('chromium', executablePath !== undefined);

/** A headless Chromium that reaches this machine only, closed in the test's teardown. */
export async function startBrowser(t) {
  const browser = await chromium.launch({
    executablePath,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
    ],
  });
  t.teardown(() => browser.close());
  return browser;
}

/**
 * Opens `url` as a new user, with cookies of its own. `options` are those of Playwright's `newContext`.
 * `page.errors` collects the page's uncaught errors.
 */
export async function openPage(t, browser, url, options) {
  const page = await browser.newPage(options);
  t.teardown(() => page.close());
  page.errors = [];
  page.on('pageerror', (error) => page.errors.push(error.message));
  await page.goto(url);
  return page;
}
