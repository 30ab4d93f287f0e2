import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { pipeline } from 'node:stream';

/** A load balancer with no stickiness at all: each request and each socket goes to the next of `ports`. */
export async function startBalancer(t, ports) {
  const sockets = new Set();
  let turn = 0;

  /** Passes over the ports that refuse, as nothing has been sent to them. */
  async function connect() {
    for (const _ of ports) {
      const socket = net.connect({ port: ports[turn++ % ports.length], host: '127.0.0.1', noDelay: true });
      if (await once(socket, 'connect').catch(() => false)) return socket;
    }
    return undefined;
  }

  async function forward(request, response) {
    const socket = await connect();
    if (!socket || response.destroyed) return void [socket?.destroy(), response.destroy()];
    const { method, url: path, headers } = request;
    const upstream = http.request({ method, path, headers, createConnection: () => socket }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers);
      pipeline(answer, response, () => {});
    });
    upstream.on('error', () => response.headersSent || response.destroy());
    response.on('close', () => upstream.destroy());
    request.pipe(upstream);
  }

  async function tunnel({ method, url, headers }, client, head) {
    client.on('error', () => {});
    const socket = await connect();
    if (!socket) return void client.destroy();
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    socket.write(`${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n`);
    socket.write(head);
    pipeline(client, socket, () => {});
    pipeline(socket, client, () => {});
  }

  const server = http.createServer({ keepAliveTimeout: 0 }, (request, response) => void forward(request, response));
  server.on('upgrade', (...upgrade) => void tunnel(...upgrade));
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.forEach((socket) => socket.destroy());
  t.teardown(() => {
    server.close();
    cut();
  });
  return { url: `http://127.0.0.1:${server.address().port}/cometd`, cut };
}
