// Node keeps all that comes on a connection until the responses before it have left, and a connect is held for long.
// A packet of tiny requests, or of a body in tiny chunks, would keep megabytes all that time.
import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** Browsers and Bayeux clients send no request before the last one is answered. */
const MAX_PIPELINED = 256;

const pipelined = new WeakMap<Socket, number>();

/** Limits the memory that waiting requests keep. Its listener runs after Fastify has routed the request. */
export function boundWaitingRequests(server: Server): void {
  server.on('request', (request, response) => {
    const isBodyIgnored = request.method === 'GET' || request.method === 'HEAD' || response.writableEnded;
    if (isBodyIgnored) request.resume();
    if (response.socket === null) countPipelined(request.socket, response);
  });
}

function countPipelined(socket: Socket, response: ServerResponse): void {
  const add = (change: number): number => {
    const count = (pipelined.get(socket) ?? 0) + change;
    pipelined.set(socket, count);
    return count;
  };
  if (add(1) > MAX_PIPELINED) socket.destroy();
  else response.once('socket', () => add(-1));
}
