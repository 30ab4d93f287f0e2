import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const COMMAND = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
export const LEDGER = fileURLToPath(new URL('ledger.js', import.meta.url));

/** Runs a script that prints a URL once it listens. `url` resolves to that, or to undefined if it ends before. */
export function launch(t, script, ...flags) {
  const child = spawn(process.execPath, [script, ...flags.map(String)], { stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(child, 'close');
  const running = {
    output: '',
    signal: (name) => child.kill(name),
    kill: (name = 'SIGKILL') => (child.kill(name), closed),
  };
  running.url = new Promise((resolve) => {
    const read = (chunk) => {
      const [url] = /http:\/\/127\.0\.0\.1:\d+(?=[/\s"])/.exec((running.output += chunk)) ?? [];
      if (url) resolve(url);
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    closed.then(() => resolve(undefined));
  });
  t.teardown(() => running.kill());
  return running;
}

/** The keys of the application layer, once `isSettled(keys)` holds. A store has no event to wait on. */
export async function settledRecords(server, isSettled) {
  for (;;) {
    const keys = (await server.scheduler.runTask((tx) => tx.namespace('app').list(''))).map(([key]) => key);
    if (isSettled(keys)) return keys;
    await sleep(50);
  }
}
