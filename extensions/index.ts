export { ack } from './ack.js';
export { binary } from './binary.js';
export { replay, type ReplayOptions } from './replay.js';
export { timesync } from './timesync.js';
