import { setTimeout as sleep } from 'node:timers/promises';
import type { RequestHandle, RequestPeer } from '../connection/peer.js';
import type { Cluster } from '../engine/engine.js';
import { refusals } from '../errors/refusals.js';
import { HANDSHAKE, type Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { Frame, ToEdge, ToHome } from './frames.js';
import { RelayedPeer } from './relayed-peer.js';
import { RequestTunnel } from './request-tunnel.js';
import { nodeOfSession, SESSION_ID_LENGTH } from './topics.js';
import type { Tunnel } from './tunnel.js';

const RETRY_MILLISECONDS = 200;
/** A node that is reconnecting to Redis is deaf for a moment. After this many tries it is taken for dead. */
const TRIES_TO_OPEN = 8;
const TRIES_TO_RESET = 150;

/** Carries connections to the nodes where their sessions live, and serves those that others carry here. */
export class Relay {
  /** As the edge, by id. */
  readonly tunnels = new Map<number, Tunnel>();
  /** As the home, by the edge's id and the tunnel's. */
  readonly peers = new Map<string, RelayedPeer>();
  readonly #core: Core;
  readonly #cluster: Cluster;
  #lastTunnel = 0;
  #resets = 0;

  constructor(core: Core, cluster: Cluster) {
    this.#core = core;
    this.#cluster = cluster;
  }

  /** The other node that a batch belongs to, if any. */
  homeOf([first]: readonly Message[]): string | undefined {
    const id = first?.clientId;
    if (typeof id !== 'string' || id.length !== SESSION_ID_LENGTH || first?.channel === HANDSHAKE) return undefined;
    const { node, sessions, lifecycle } = this.#core;
    const home = nodeOfSession(id);
    return home === node.id || sessions.named(id) || lifecycle.hasStopped ? undefined : home;
  }

  /** Sends a request to its home, if that is another node. */
  divert(peer: RequestPeer, batch: readonly Message[], text: string): RequestHandle | undefined {
    const home = this.homeOf(batch);
    return home === undefined ? undefined : new RequestTunnel(this.#core, this, home, peer, batch, text);
  }

  register(tunnel: Tunnel): number {
    this.tunnels.set(++this.#lastTunnel, tunnel);
    return this.#lastTunnel;
  }

  /** Sends a tunnel's first frame. Resolves to false if the home is dead; rejects if there is no telling. */
  async open(home: string, tunnel: number, toHome: ToHome): Promise<boolean> {
    const cluster = this.#cluster;
    if (!cluster.nodes.includes(home) && !(await cluster.fetchNodes()).includes(home)) return false;
    for (let tries = 0; tries < TRIES_TO_OPEN && this.tunnels.has(tunnel); tries++) {
      if (await this.#send(home, { from: this.#core.node.id, tunnel, toHome })) return true;
      await sleep(RETRY_MILLISECONDS);
    }
    return false;
  }

  /** Resolves to whether the frame has reached a listening node. */
  toHome(home: string, tunnel: number, toHome: ToHome): Promise<boolean> {
    return this.#send(home, { from: this.#core.node.id, tunnel, toHome }).catch(() => false);
  }

  toEdge(edge: string, tunnel: number, toEdge: ToEdge): Promise<boolean> {
    return this.#send(edge, { from: this.#core.node.id, tunnel, toEdge }).catch(() => false);
  }

  receive(text: string): void {
    const frame = JSON.parse(text) as Frame;
    const { from } = frame;
    if ('reset' in frame) return this.#drop((node) => node === from);
    if ('toEdge' in frame) return this.tunnels.get(frame.tunnel)?.receive(frame.toEdge);
    const { tunnel, toHome } = frame;
    const key = `${from} ${tunnel}`;
    const peer = this.peers.get(key);
    if ('peer' in toHome) new RelayedPeer(this.#core, this, from, tunnel, toHome.peer).open(toHome.type, toHome.text);
    else if (peer) peer.receive(toHome);
    else if (toHome.type === 'text') void this.toEdge(from, tunnel, { type: 'close', refusal: refusals.relayBroken });
  }

  nodesChanged(): void {
    const { nodes } = this.#cluster;
    for (const tunnel of this.tunnels.values()) if (!nodes.includes(tunnel.home)) tunnel.homeDied();
    for (const peer of this.peers.values()) if (!nodes.includes(peer.edge)) peer.break();
  }

  /** Frames may have been lost either way, so no tunnel can be trusted, at either end. */
  reset(): void {
    this.dropAll();
    const reset = ++this.#resets;
    for (const node of this.#cluster.nodes) if (node !== this.#core.node.id) void this.#announceReset(node, reset);
  }

  dropAll(): void {
    this.#drop(() => true);
  }

  #drop(concerns: (node: string) => boolean): void {
    for (const tunnel of this.tunnels.values()) if (concerns(tunnel.home)) tunnel.break();
    for (const peer of this.peers.values()) if (concerns(peer.edge)) peer.break();
  }

  async #announceReset(node: string, reset: number): Promise<void> {
    const { lifecycle } = this.#core;
    for (let tries = 0; tries < TRIES_TO_RESET && reset === this.#resets && !lifecycle.isClosing; tries++) {
      if (await this.#send(node, { from: this.#core.node.id, reset: true }).catch(() => false)) return;
      await sleep(RETRY_MILLISECONDS, undefined, { ref: false });
      if (!this.#cluster.nodes.includes(node)) return;
    }
  }

  async #send(node: string, frame: Frame): Promise<boolean> {
    return this.#cluster.send(node, JSON.stringify(frame));
  }
}
