import type { EngineHost, Stamp } from '../engine/index.js';
import { isBroadcast } from '../message/index.js';
import type { ServerSession } from '../model/index.js';
import type { Committer, Effects, Instruction, SignalHeader, Signals } from '../publish/index.js';
import type { BrowserReport, Browsers, Sessions } from '../registry/index.js';
import type { Hooks, Node } from '../runtime/index.js';
import type { Logger } from '../util/index.js';
import type { Relay } from './relay.js';

const MISSED_MESSAGES =
  'This node may have missed messages. Retained channels are repaired; other subscribers must handshake again.';

interface Needs {
  node: Node;
  hooks: Hooks;
  sessions: Sessions;
  browsers: Browsers;
  effects: Effects;
  committer: Committer;
  signals: Signals;
  relay: Relay | undefined;
}

/** Acts on what the engine reports of the other nodes: their posts, their frames, and the faults of the cluster. */
export class EngineListener implements EngineHost {
  constructor(private readonly needs: Needs) {}

  get nodeId(): string {
    return this.needs.node.id;
  }

  get logger(): Logger {
    return this.needs.hooks.logger;
  }

  receive(header: string, body: string, stamp: Stamp | undefined): void {
    const { signals, browsers, sessions, committer, effects } = this.needs;
    const what = JSON.parse(header) as Instruction | BrowserReport | SignalHeader;
    if (what.op === 'signal') return signals.receive(what, body);
    if (what.op === 'browser') return browsers.receive(what);
    if (what.to && 'sessionIds' in what.to) sessions.areAddressedById = true;
    committer.committed(effects.received(what, body), stamp, what.op !== 'publish' || what.isUnscreened === true);
  }

  receiveDirect(text: string): void {
    this.needs.relay?.receive(text);
  }

  nodesChanged(): void {
    const { hooks, relay } = this.needs;
    relay?.nodesChanged();
    hooks.tell('A nodesChanged listener', hooks.listeners, (listener) => listener.nodesChanged?.());
  }

  interrupted(): void {
    this.needs.relay?.reset();
  }

  missed(): void {
    this.logger.warn({}, MISSED_MESSAGES);
    this.#repairOrEnd((session) => this.#readsOnlyLogs(session));
    this.needs.signals.missed();
  }

  /** What an extension has learnt from signals may no longer agree with the store. */
  dataLost(): void {
    this.needs.signals.missed();
  }

  leaseLost(): void {
    this.logger.warn({ node: this.nodeId }, 'This node has lost its lease. Its clients must handshake again.');
    this.needs.node.renewId();
    this.#repairOrEnd(() => false);
    this.needs.relay?.reset();
  }

  /** A local session cannot handshake again by itself, so it is always repaired. */
  #repairOrEnd(isRepairable: (session: ServerSession) => boolean): void {
    for (const session of this.needs.sessions.all()) {
      if (!session.isLocalSession && !isRepairable(session)) this.needs.sessions.endForGap(session);
      else for (const cursor of session.cursors?.values() ?? []) cursor.repair();
    }
  }

  /** True if everything that another node can send to the session is also in a log. */
  #readsOnlyLogs({ user, channels, cursors }: ServerSession): boolean {
    if (user !== null || this.needs.sessions.areAddressedById) return false;
    return [...channels].every(({ id }) => !isBroadcast(id) || cursors?.has(id));
  }
}
