import type { Advice } from '../src/index.js';

/**
 * For a handshake that may succeed in a while, which clients repeat unless told not to. Faye does so after 5 s.
 * `reconnect: 'handshake'` would start a second attempt beside that one, which forgets the first `subscribe`.
 */
export const HANDSHAKE_LATER: Advice = { interval: 5000 };
