// Takes each message from a client to its one reply, in the order of its session.
export { Connects } from './connects.js';
export { Handshakes } from './handshake.js';
export { InputQueues } from './input-queues.js';
export { Pipeline } from './pipeline.js';
export { Publishes } from './publish.js';
export { markRefused, Replies } from './replies.js';
export { Services } from './services.js';
export { Subscribes } from './subscribe.js';
