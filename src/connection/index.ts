// Binds an HTTP request, a socket or a local session to a session, and decides what each write carries.
export { Connections } from './connections.js';
export type { RequestConnection } from './request-connection.js';
export { SocketConnection } from './socket-connection.js';
