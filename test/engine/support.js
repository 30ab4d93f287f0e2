import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const newId = () => randomUUID().replaceAll('-', '');

/** Stands for the server, and notes what its engine tells it. */
export class Host {
  nodeId = newId();
  /** Bodies received or committed, and `missed` and `leaseLost`, in order. */
  events = [];
  received = [];
  direct = [];
  logged = [];
  changes = 0;
  interruptions = 0;
  hasLostData = false;
  logger = Object.fromEntries(
    ['debug', 'info', 'warn', 'error'].map((level) => [
      level,
      (details, message) => this.logged.push({ level, details, message }),
    ]),
  );

  receive(header, body, stamp) {
    this.received.push({ header, body, stamp });
    this.events.push(body);
  }
  receiveDirect(text) {
    this.direct.push(text);
  }
  nodesChanged() {
    this.changes++;
  }
  interrupted() {
    this.interruptions++;
  }
  missed() {
    this.events.push('missed');
  }
  dataLost() {
    this.hasLostData = true;
  }
  leaseLost() {
    this.events.push('leaseLost');
    this.nodeId = newId();
  }
}

/** Commits plain objects. Resolves to `{ stamps }` or `{ conflict }`. */
export async function commit(engine, { reads = {}, lists = {}, writes = {}, posts = [], committed }) {
  let stamps;
  const conflict = await engine.commit({
    reads: new Map(Object.entries(reads)),
    lists: new Map(Object.entries(lists)),
    writes: new Map(Object.entries(writes)),
    posts: posts.map((post) => ({ topics: [], header: '', ...post })),
    committed(given) {
      stamps = given;
      committed?.();
    },
  });
  return conflict ? { conflict } : { stamps };
}

export function logOf(channel, retention) {
  return { channel, maxAge: 3_600_000, maxMessages: 100_000, ...retention };
}

export function append(engine, log, ...bodies) {
  return commit(engine, { posts: bodies.map((body) => ({ log, body })) });
}

export function temporaryFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'perihelion-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Waits for a state that no event announces. */
export async function until(condition, timeout = 30_000) {
  for (const deadline = Date.now() + timeout; !(await condition()); await sleep(10)) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition}`);
  }
}
