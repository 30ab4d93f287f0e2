// Takes each message from a client to its one reply, in the order of its session.
export { ConnectHandler } from './connects.js';
export { HandshakeHandler } from './handshake.js';
export { InputQueues } from './input-queues.js';
export { Pipeline } from './pipeline.js';
export { PublishHandler } from './publish.js';
export { markRefused, Replies } from './replies.js';
export { Services } from './services.js';
export { SubscribeHandler } from './subscribe.js';
