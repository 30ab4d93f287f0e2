// What nodes say to each other about a connection that has landed on one (the edge) while its session
// lives on the other (the home). A tunnel's id is unique at its edge.
import type { RequestContext, ServerTransport } from '../connection/peer.js';
import type { Refusal } from '../errors/refusal.js';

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

/** What one node sends another in one go. */
export interface Letter {
  readonly from: string;
  readonly frames?: readonly Frame[];
  /** Asks for this number back as a receipt. */
  readonly upTo?: number;
  readonly receipt?: number;
}
