import { setTimeout as sleep } from 'node:timers/promises';
import { outside } from '../commit/ambient.js';
import type { Engine } from '../engine/engine.js';
import { errorOf } from '../errors/error.js';
import { refusals } from '../errors/refusals.js';
import { withDeadline } from '../util/deadline.js';
import { Sequence } from '../util/sequence.js';
import { inSlices } from '../util/time-slice.js';
import type { Core } from './core.js';

export type ServerState = 'new' | 'starting' | 'running' | 'stopping' | 'stopped';

/** How long each step of a stop may take, so that no client or hook can hold it up. */
const PATIENCE = { messages: 2500, messagesAndTasks: 5000, queues: 1000, listeners: 2000 };
const POLL_MILLISECONDS = 10;

/** Starts and stops a server, and sweeps it in between. */
export class Lifecycle {
  state: ServerState = 'new';
  readonly #core: Core;
  #opening: Promise<Engine> | undefined;
  readonly #startsAndStops = new Sequence();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  get isClosing(): boolean {
    return this.state === 'stopping' || this.state === 'stopped';
  }

  get hasStopped(): boolean {
    return this.state === 'stopped';
  }

  /** Opens the engine at its first use, so that a plugin can run tasks before the server starts. */
  engine(): Promise<Engine> {
    if (this.hasStopped) return Promise.reject(errorOf('SERVER_STOPPED'));
    const { engine, node } = this.#core;
    return (this.#opening ??= outside(async () => {
      await engine.open(node);
      return engine;
    }).catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  start(): Promise<void> {
    return this.#afterLastChange(() => this.#start());
  }

  stop(): Promise<void> {
    return this.#afterLastChange(() => this.#stop());
  }

  #afterLastChange(change: () => Promise<void>): Promise<void> {
    // It never begins inside the call, which may come from a hook in the middle of a message.
    return this.#startsAndStops.run(() => Promise.resolve().then(() => outside(change)));
  }

  async #start(): Promise<void> {
    const { scheduler, hooks, node } = this.#core;
    if (this.state === 'running') return;
    if (this.hasStopped) node.renewId();
    this.state = 'starting';
    scheduler.start();
    try {
      await this.engine();
      for (const listener of hooks.listeners) await listener.starting?.();
    } catch (error) {
      await this.#stop();
      throw error;
    }
    this.state = 'running';
    this.#sweepLater();
  }

  async #stop(): Promise<void> {
    const { scheduler, sessions, connections, inboxes, services, node, hooks } = this.#core;
    if (this.hasStopped) return;
    this.state = 'stopping';
    clearTimeout(this.#sweeper);
    const deadline = performance.now() + PATIENCE.messagesAndTasks;
    await until(() => inboxes.isIdle && services.isIdle, PATIENCE.messages);
    await withDeadline(scheduler.idle(), deadline - performance.now());
    await until(() => this.#flushQueues(), PATIENCE.queues);

    await inSlices(sessions.all(), (session) => sessions.end(session, 'stopped', refusals.serverStopping));
    connections.closeSockets();
    const listeners = hooks.listeners.map(async (listener) =>
      hooks.ask('A stopping listener', listener, () => listener.stopping?.()),
    );
    await withDeadline(Promise.all(listeners), PATIENCE.listeners);
    await scheduler.stop();
    node.relay?.dropAll();
    for (const session of sessions.withQueues()) sessions.forget(session);

    const engine = await this.#opening?.catch(() => undefined);
    this.state = 'stopped';
    this.#opening = undefined;
    await engine?.close();
  }

  /** Sends lazy messages too. True once no client that is likely to come back has any left. */
  #flushQueues(): boolean {
    const waiting = this.#core.sessions.all().filter((session) => session.queue.length > 0 && session.hasConnected);
    for (const session of waiting) {
      session.queue.isDue = true;
      session.link?.wake();
    }
    return waiting.length === 0;
  }

  #sweepLater(): void {
    this.#sweeper = setTimeout(() => void this.#sweep(), this.#core.settings.sweepPeriod).unref();
  }

  async #sweep(): Promise<void> {
    const { sessions, channels, connections } = this.#core;
    const sweeper = this.#sweeper;
    await sessions.sweep();
    await channels.sweep();
    await connections.sweep();
    if (this.state === 'running' && this.#sweeper === sweeper) this.#sweepLater();
  }
}

async function until(isDone: () => boolean, milliseconds: number): Promise<void> {
  const deadline = performance.now() + milliseconds;
  while (!isDone() && performance.now() < deadline) await sleep(POLL_MILLISECONDS);
}
