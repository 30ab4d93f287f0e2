import { setTimeout as sleep } from 'node:timers/promises';
import type { RequestHandle, RequestPeer } from '../connection/peer.js';
import type { Cluster } from '../engine/engine.js';
import { refusals } from '../errors/refusals.js';
import { HANDSHAKE, type Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import { Courier } from './courier.js';
import type { Frame, Letter, ToEdge, ToHome } from './frames.js';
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
  readonly #couriers = new Map<string, Courier>();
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
      if (await this.#send(home, { tunnel, toHome })) return true;
      await sleep(RETRY_MILLISECONDS);
    }
    return false;
  }

  /** Resolves to whether the frame has reached a listening node. */
  toHome(home: string, tunnel: number, toHome: ToHome): Promise<boolean> {
    return this.#send(home, { tunnel, toHome }).catch(() => false);
  }

  toEdge(edge: string, tunnel: number, toEdge: ToEdge): Promise<boolean> {
    return this.#send(edge, { tunnel, toEdge }).catch(() => false);
  }

  receive(text: string): void {
    const { from, frames = [], upTo, receipt } = JSON.parse(text) as Letter;
    if (receipt !== undefined) this.#couriers.get(from)?.receipt(receipt);
    if (upTo !== undefined) {
      const answer: Letter = { from: this.#core.node.id, receipt: upTo };
      // If this is lost, so is the link, and a reset follows.
      this.#cluster.send(from, JSON.stringify(answer)).catch(() => {});
    }
    for (const frame of frames) this.#receiveFrame(from, frame);
  }

  nodesChanged(): void {
    const { nodes } = this.#cluster;
    for (const tunnel of this.tunnels.values()) if (!nodes.includes(tunnel.home)) tunnel.homeDied();
    for (const peer of this.peers.values()) if (!nodes.includes(peer.edge)) peer.break();
    this.#dismissCouriers((node) => !nodes.includes(node));
  }

  /** Frames may have been lost either way, so no tunnel can be trusted, at either end. */
  reset(): void {
    this.dropAll();
    this.#dismissCouriers(() => true);
    const reset = ++this.#resets;
    for (const node of this.#cluster.nodes) if (node !== this.#core.node.id) void this.#announceReset(node, reset);
  }

  dropAll(): void {
    this.#drop(() => true);
  }

  #receiveFrame(from: string, frame: Frame): void {
    if ('reset' in frame) {
      this.#couriers.get(from)?.stopWaiting();
      return this.#drop((node) => node === from);
    }
    if ('toEdge' in frame) return this.tunnels.get(frame.tunnel)?.receive(frame.toEdge);
    const { tunnel, toHome } = frame;
    const peer = this.peers.get(`${from} ${tunnel}`);
    if ('peer' in toHome) new RelayedPeer(this.#core, this, from, tunnel, toHome.peer).open(toHome.type, toHome.text);
    else if (peer) peer.receive(toHome);
    else if (toHome.type === 'text') void this.toEdge(from, tunnel, { type: 'close', refusal: refusals.relayBroken });
  }

  #dismissCouriers(concerns: (node: string) => boolean): void {
    for (const [node, courier] of this.#couriers) {
      if (!concerns(node)) continue;
      courier.dismiss();
      this.#couriers.delete(node);
    }
  }

  #drop(concerns: (node: string) => boolean): void {
    for (const tunnel of this.tunnels.values()) if (concerns(tunnel.home)) tunnel.break();
    for (const peer of this.peers.values()) if (concerns(peer.edge)) peer.break();
  }

  async #announceReset(node: string, reset: number): Promise<void> {
    const { lifecycle } = this.#core;
    for (let tries = 0; tries < TRIES_TO_RESET && reset === this.#resets && !lifecycle.isClosing; tries++) {
      if (await this.#send(node, { reset: true }).catch(() => false)) return;
      await sleep(RETRY_MILLISECONDS, undefined, { ref: false });
      if (!this.#cluster.nodes.includes(node)) return;
    }
  }

  #send(node: string, frame: Frame): Promise<boolean> {
    let courier = this.#couriers.get(node);
    if (!courier) {
      courier = new Courier(this.#cluster, this.#core.node, node);
      // A client can name any node, so only live ones are remembered.
      if (this.#cluster.nodes.includes(node)) this.#couriers.set(node, courier);
    }
    return courier.send(frame);
  }
}
