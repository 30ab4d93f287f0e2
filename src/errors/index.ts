// The catalogue of thrown errors, and the refusals that clients get.
export { errorOf, messageOf, PerihelionError } from './error.js';
export { isKnownOutage, refusalForCommit } from './outage.js';
export { type Advice, Refusal } from './refusal.js';
export { HANDSHAKE_LATER, refusals } from './refusals.js';
