import { setTimeout as sleep } from 'node:timers/promises';
import type { Relay } from '../cluster/index.js';
import type { Connections } from '../connection/index.js';
import { refusals } from '../errors/index.js';
import type { InputQueues, Services } from '../pipeline/index.js';
import type { Channels, Sessions } from '../registry/index.js';
import type { Hooks, Node, ServerSettings } from '../runtime/index.js';
import { outside, type Scheduler } from '../scheduler/index.js';
import { inSlices, repeat, Sequence, withDeadline } from '../util/index.js';

/** How long each step of a stop may take, so that no client or hook can hold it up. */
const STOP_TIMEOUTS = { messages: 2500, messagesAndTasks: 5000, queues: 1000, listeners: 2000 };
const POLL_MILLISECONDS = 10;

interface Needs {
  settings: ServerSettings;
  node: Node;
  hooks: Hooks;
  scheduler: Scheduler;
  sessions: Sessions;
  channels: Channels;
  services: Services;
  inputQueues: InputQueues;
  connections: Connections;
  relay: Relay | undefined;
}

/** Starts and stops a server. While the server runs, it sweeps away expired sessions and unused channels. */
export class Lifecycle {
  readonly #startsAndStops = new Sequence();
  #stopSweeping: (() => void) | undefined;

  constructor(private readonly needs: Needs) {}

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
    const { settings, scheduler, hooks, node } = this.needs;
    if (node.state === 'running') return;
    if (node.state === 'stopped') node.renewId();
    node.state = 'starting';
    scheduler.start();
    try {
      await node.engine();
      for (const listener of hooks.listeners) await listener.starting?.();
    } catch (error) {
      await this.#stop();
      throw error;
    }
    node.state = 'running';
    this.#stopSweeping = repeat(settings.sweepPeriod, () => this.#sweep());
  }

  async #stop(): Promise<void> {
    const { scheduler, sessions, connections, inputQueues, services, node, relay, hooks } = this.needs;
    if (node.state === 'stopped') return;
    node.state = 'stopping';
    this.#stopSweeping?.();
    const deadline = performance.now() + STOP_TIMEOUTS.messagesAndTasks;
    await until(() => inputQueues.isIdle && services.isIdle, STOP_TIMEOUTS.messages);
    await withDeadline(scheduler.idle(), deadline - performance.now());
    await until(() => this.#flushQueues(), STOP_TIMEOUTS.queues);

    await inSlices(sessions.all(), (session) => sessions.end(session, 'stopped', refusals.serverStopping));
    connections.closeSockets();
    const listeners = hooks.listeners.map(async (listener) =>
      hooks.ask('A stopping listener', listener, () => listener.stopping?.()),
    );
    await withDeadline(Promise.all(listeners), STOP_TIMEOUTS.listeners);
    await scheduler.stop();
    relay?.dropAll();
    for (const session of sessions.withQueues()) sessions.forget(session);
    await node.closeEngine();
  }

  /** Sends what is queued, lazy messages too. Returns true once no client that has connected has any messages left. */
  #flushQueues(): boolean {
    const waiting = this.needs.sessions.all().filter((session) => session.queue.length > 0 && session.hasConnected);
    for (const session of waiting) {
      session.queue.isDue = true;
      session.connection?.wake();
    }
    return waiting.length === 0;
  }

  async #sweep(): Promise<void> {
    const { sessions, channels, connections } = this.needs;
    await sessions.sweep();
    await channels.sweep();
    await connections.sweep();
  }
}

async function until(isDone: () => boolean, milliseconds: number): Promise<void> {
  const deadline = performance.now() + milliseconds;
  while (!isDone() && performance.now() < deadline) await sleep(POLL_MILLISECONDS);
}
