import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { memoryEngine } from 'perihelion';
import { replay } from 'perihelion/extensions';
import { lmdbEngine } from 'perihelion/lmdb';
import { redisEngine } from 'perihelion/redis';
import { needsRedis, startRedis } from '../support/redis.js';
import { startServer } from '../support/server.js';

const folders = mkdtempSync(join(tmpdir(), 'perihelion-stores-'));
process.on('exit', () => rmSync(folders, { recursive: true, force: true }));

export const newFolder = () => mkdtempSync(join(folders, 'store-'));

/**
 * Runs `tests(t, newStore, name)` for each engine. `newStore()` gives a function that opens the same empty
 * store each time it is called, except in memory.
 */
export function onEachEngine(t, tests) {
  t.test('in memory', async (t) => tests(t, () => memoryEngine, 'memory'));
  t.test('on LMDB', async (t) => {
    const newStore = () => lmdbEngine.bind(null, { path: newFolder() });
    return tests(t, newStore, 'lmdb');
  });
  t.test('on Redis', needsRedis, async (t) => {
    const redis = await startRedis();
    let stores = 0;
    // The servers' own teardowns come first.
    t.teardown(() => redis.remove());
    return tests(t, () => redisEngine.bind(null, { url: redis.url, prefix: `store${++stores}` }), 'redis');
  });
}

/** A server that retains /topic/**, with `retention` as the rest of those options. */
export function startRetaining(t, { retention, extensions = [], ...options } = {}) {
  return startServer(t, { extensions: [replay({ channels: ['/topic/**'], ...retention }), ...extensions], ...options });
}

/** The fields of a subscribe that asks for what follows `replayId`. */
export const from = (channel, replayId) => ({ ext: { replay: { [channel]: replayId } } });

export const idsOf = (messages) => messages.map(({ data }) => data.event.replayId);

export const numbers = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

/** Publishes `{ n }` for each number, all at once and in order. */
export const publishAll = (server, channel, first, last, more) =>
  Promise.all(numbers(first, last).map((n) => server.publish(channel, { n, ...more })));

export const invalidId = (id) =>
  `400::The replayId {${id}} you provided was invalid. Please provide a valid ID, -2 to replay all events, or -1 to replay only new events.`;
