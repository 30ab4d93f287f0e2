import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BayeuxServer } from 'perihelion';

/** A started server that stops when `t` ends. `logged` collects the errors that it logs. */
export async function startServer(t, options = {}) {
  const logged = [];
  const note = ({ err }) => logged.push(err);
  const server = new BayeuxServer({ logger: { debug() {}, info() {}, warn: note, error: note }, ...options });
  t.teardown(() => server.stop());
  await server.start();
  return { server, scheduler: server.scheduler, logged };
}

/** A folder that is removed when the process ends, by which time every store in it is closed. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'perihelion-'));
  folders.push(folder);
  return folder;
}

const folders = [];
process.on('exit', () => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** A promise with `open` to resolve it. */
export function latch() {
  let open;
  const promise = new Promise((resolve) => (open = resolve));
  return Object.assign(promise, { open });
}

/** A subscriber. `drain()` gives the data that it has got of everything published so far. */
export async function listen(server, channelId) {
  const session = server.newLocalSession();
  const received = [];
  let marked;
  await session.handshake();
  await session.subscribe(channelId, ({ data }) => (data.marker ? marked?.open() : received.push(data)));
  const drain = async () => {
    marked = latch();
    await server.publish(channelId, { marker: true });
    await marked;
    return received;
  };
  return { session, received, drain };
}

export const stored = (scheduler, prefix = '') =>
  scheduler.runTask(async (tx) => Object.fromEntries(await tx.list(prefix)));

export const increment = (key) => async (tx) => tx.set(key, ((await tx.get(key)) ?? 0) + 1);

export const retryable = () => Object.assign(new Error('try again'), { shouldRetry: true });

/** `engine`, with each commit passed through `intercept(commit, proceed)`. */
export function intercepted(engine, intercept) {
  return {
    open: (host) => engine.open(host),
    close: () => engine.close(),
    get: (key) => engine.get(key),
    list: (prefix) => engine.list(prefix),
    readLog: (...page) => engine.readLog(...page),
    commit: (commit) => intercept(commit, (changed = commit) => engine.commit(changed)),
  };
}
