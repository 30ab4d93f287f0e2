import type { Advice } from '../errors/index.js';

/** A Bayeux message. Hooks may change the one they are given; fields that are not listed pass through. */
export interface Message {
  channel: string;
  id?: string;
  clientId?: string;
  data?: unknown;
  ext?: Record<string, unknown>;
  advice?: Advice;
  subscription?: string | string[];
  /** Set on replies. */
  successful?: boolean;
  error?: string;
  [field: string]: unknown;
}

export const HANDSHAKE = '/meta/handshake';
export const CONNECT = '/meta/connect';
export const SUBSCRIBE = '/meta/subscribe';
export const UNSUBSCRIBE = '/meta/unsubscribe';
export const DISCONNECT = '/meta/disconnect';
export const META_CHANNELS = [HANDSHAKE, CONNECT, SUBSCRIBE, UNSUBSCRIBE, DISCONNECT];

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
