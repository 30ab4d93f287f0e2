import type { Advice } from '../src/index.js';

/**
 * For a handshake that may succeed in a while. Faye tries again after the advised interval and also after
 * 5 s of its own, so with any other interval its attempts would double at each refusal.
 */
export const HANDSHAKE_LATER: Advice = { reconnect: 'handshake', interval: 5000 };
