// A connection can arrive at one node, called the edge, while its session lives on another, called the home.
// The two then relay it through a tunnel, in these frames. A tunnel's id is unique only at its edge.
import type { Refusal } from '../errors/index.js';
import type { RequestContext, ServerTransport } from '../model/index.js';

export interface PeerDescription {
  readonly transport: ServerTransport;
  readonly context: RequestContext;
  readonly browserId: string | undefined;
  readonly isCookieless: boolean;
}

export type ToHome =
  | { readonly type: 'request' | 'socket'; readonly peer: PeerDescription; readonly text: string }
  | { readonly type: 'text'; readonly text: string }
  /** `written` counts the bytes that have been handed to the client since the tunnel opened. */
  | { readonly type: 'written' | 'closed'; readonly written: number };

export type ToEdge =
  | { readonly type: 'send'; readonly deliveries: readonly string[]; readonly replies: readonly string[] }
  | { readonly type: 'pause'; readonly isPaused: boolean }
  | { readonly type: 'close'; readonly refusal: Refusal };

export type Frame =
  | { readonly tunnel: number; readonly toHome: ToHome }
  | { readonly tunnel: number; readonly toEdge: ToEdge }
  /** The sender may have lost frames, and has dropped all its tunnels. */
  | { readonly reset: true };

/** What one node sends another in one `Cluster.send`. */
export interface Packet {
  readonly from: string;
  readonly frames?: readonly Frame[];
  /** Asks the receiver to send this number back as `receipt`. */
  readonly upTo?: number;
  readonly receipt?: number;
}
