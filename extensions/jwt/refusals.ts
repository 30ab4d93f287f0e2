import { type Advice, HANDSHAKE_LATER, Refusal, refusals } from '../../src/index.js';

/** The same token would fail again. This is also what makes jsforce tell its application. */
export const GIVE_UP: Advice = { reconnect: 'none' };
/** The client may have a better token by now. If not, its handshake is told to give up. */
export const HANDSHAKE_AGAIN: Advice = { reconnect: 'handshake', interval: 0 };

/** Salesforce's clients and aiocometd log in again on a 401 or 403. Faye cannot parse unusual punctuation. */
export const tokenRefusals = {
  missing: new Refusal(401, 'token_missing', { reason: 'send one in ext.token or the Authorization header' }),
  invalid: (reason: string): Refusal => new Refusal(401, 'token_invalid', { reason }),
  expired: new Refusal(401, 'token_expired'),
  otherUser: new Refusal(403, 'token_of_other_user', { reason: 'a session keeps the sub of its first token' }),
  keysUnavailable: new Refusal(503, 'keys_unavailable', { advice: HANDSHAKE_LATER }),
  subscribe: refusals.subscribeDenied('denied_by_token'),
  publish: refusals.publishDenied('denied_by_token'),
};
