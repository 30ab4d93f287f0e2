import { setTimeout as sleep } from 'node:timers/promises';
import type { Connections } from '../connection/index.js';
import type { Cluster } from '../engine/index.js';
import { refusals } from '../errors/index.js';
import { HANDSHAKE, type Message } from '../message/index.js';
import type { Sessions } from '../registry/index.js';
import { type Limits, type Node, nodeOfSession, SESSION_ID_LENGTH } from '../runtime/index.js';
import type { Frame, Packet, PeerDescription, ToEdge, ToHome } from './frames.js';
import { RelayedPeer } from './relayed-peer.js';
import { SendWindow } from './send-window.js';

const RETRY_MILLISECONDS = 200;
/** A node that is reconnecting to Redis does not listen for a moment. After this many tries it is taken for dead. */
const TRIES_TO_OPEN = 8;
const TRIES_TO_RESET = 150;

/** The edge's end of a tunnel. */
export interface EdgeEnd {
  readonly home: string;
  receive(frame: ToEdge): void;
  /** The session has died with its node. */
  homeDied(): void;
  /** The home cannot be reached, though the session may be alive. */
  break(): void;
}

type Needs = { limits: Limits; node: Node; cluster: Cluster; sessions: Sessions; connections: Connections };

/** Carries frames between the two ends of each tunnel. This node is the edge of some tunnels and the home of others. */
export class Relay {
  /** The tunnels that this node is the edge of, by id. */
  readonly tunnels = new Map<number, EdgeEnd>();
  /** The tunnels that this node is the home of, by `keyOf`. */
  readonly #peers = new Map<string, RelayedPeer>();
  readonly #windows = new Map<string, SendWindow>();
  #lastTunnel = 0;
  #resets = 0;

  constructor(private readonly needs: Needs) {}

  /** The other node that a batch belongs to, if any. */
  homeOf([first]: readonly Message[]): string | undefined {
    const id = first?.clientId;
    if (typeof id !== 'string' || id.length !== SESSION_ID_LENGTH || first?.channel === HANDSHAKE) return undefined;
    const { node, sessions } = this.needs;
    const home = nodeOfSession(id);
    return home === node.id || sessions.named(id) || node.state === 'stopped' ? undefined : home;
  }

  register(tunnel: EdgeEnd): number {
    this.tunnels.set(++this.#lastTunnel, tunnel);
    return this.#lastTunnel;
  }

  /** Sends a tunnel's first frame. Resolves to false if the home is dead; rejects if that is unknown. */
  async open(home: string, tunnel: number, toHome: ToHome): Promise<boolean> {
    const { cluster } = this.needs;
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

  #toEdge(edge: string, tunnel: number, toEdge: ToEdge): Promise<boolean> {
    return this.#send(edge, { tunnel, toEdge }).catch(() => false);
  }

  receive(text: string): void {
    const { from, frames = [], upTo, receipt } = JSON.parse(text) as Packet;
    if (receipt !== undefined) this.#windows.get(from)?.receipt(receipt);
    if (upTo !== undefined) {
      const answer: Packet = { from: this.needs.node.id, receipt: upTo };
      // A receipt is lost only if the connection to Redis is, and then a reset follows.
      this.needs.cluster.send(from, JSON.stringify(answer)).catch(() => {});
    }
    for (const frame of frames) this.#receiveFrame(from, frame);
  }

  nodesChanged(): void {
    const { nodes } = this.needs.cluster;
    for (const tunnel of this.tunnels.values()) if (!nodes.includes(tunnel.home)) tunnel.homeDied();
    for (const peer of this.#peers.values()) if (!nodes.includes(peer.path.edge)) peer.break();
    this.#closeWindows((node) => !nodes.includes(node));
  }

  /** Frames may have been lost in either direction, so every tunnel is dropped, here and on the other nodes. */
  reset(): void {
    this.dropAll();
    this.#closeWindows(() => true);
    const reset = ++this.#resets;
    for (const node of this.needs.cluster.nodes) if (node !== this.needs.node.id) void this.#announceReset(node, reset);
  }

  dropAll(): void {
    this.#drop(() => true);
  }

  #receiveFrame(from: string, frame: Frame): void {
    if ('reset' in frame) {
      this.#windows.get(from)?.stopWaiting();
      return this.#drop((node) => node === from);
    }
    if ('toEdge' in frame) return this.tunnels.get(frame.tunnel)?.receive(frame.toEdge);
    const { tunnel, toHome } = frame;
    const peer = this.#peers.get(keyOf(from, tunnel));
    if ('peer' in toHome) this.#newPeer(from, tunnel, toHome.peer).open(toHome.type, toHome.text);
    else if (peer) peer.receive(toHome);
    else if (toHome.type === 'text') void this.#toEdge(from, tunnel, { type: 'close', refusal: refusals.relayBroken });
  }

  #newPeer(edge: string, tunnel: number, description: PeerDescription): RelayedPeer {
    const key = keyOf(edge, tunnel);
    const send = (frame: ToEdge): Promise<boolean> => this.#toEdge(edge, tunnel, frame);
    const peer = new RelayedPeer(this.needs, { edge, send, remove: () => this.#peers.delete(key) }, description);
    this.#peers.set(key, peer);
    return peer;
  }

  #closeWindows(concerns: (node: string) => boolean): void {
    for (const [node, window] of this.#windows) {
      if (!concerns(node)) continue;
      window.close();
      this.#windows.delete(node);
    }
  }

  #drop(concerns: (node: string) => boolean): void {
    for (const tunnel of this.tunnels.values()) if (concerns(tunnel.home)) tunnel.break();
    for (const peer of this.#peers.values()) if (concerns(peer.path.edge)) peer.break();
  }

  async #announceReset(node: string, reset: number): Promise<void> {
    for (let tries = 0; tries < TRIES_TO_RESET && reset === this.#resets && !this.needs.node.isClosing; tries++) {
      if (await this.#send(node, { reset: true }).catch(() => false)) return;
      await sleep(RETRY_MILLISECONDS, undefined, { ref: false });
      if (!this.needs.cluster.nodes.includes(node)) return;
    }
  }

  #send(node: string, frame: Frame): Promise<boolean> {
    const { cluster } = this.needs;
    const known = this.#windows.get(node);
    const window = known ?? new SendWindow(cluster, this.needs.node, node);
    // A client can name any node, so only the windows of live nodes are kept.
    if (!known && cluster.nodes.includes(node)) this.#windows.set(node, window);
    return window.send(frame);
  }
}

const keyOf = (edge: string, tunnel: number): string => `${edge} ${tunnel}`;
