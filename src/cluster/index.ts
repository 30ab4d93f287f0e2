// Relays requests and sockets to their session's node, and acts on what the other nodes send.
export { EngineListener } from './engine-listener.js';
export { Relay } from './relay.js';
export { Router } from './router.js';
