// Finds the sessions that a message is for, and puts it into their queues.
export { FanOut } from './fan-out.js';
export { Flusher } from './flusher.js';
export { Queues } from './queues.js';
export { WildcardRights } from './wildcard-rights.js';
