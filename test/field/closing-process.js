// Closes a busy server and does nothing else: whatever the server leaves running keeps this process alive.
import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { bayeux } from 'perihelion/fastify';
import { HttpClient, SocketClient } from '../support/client.js';

const server = new BayeuxServer({ maxLazyTimeout: 60_000 });
const app = Fastify();
await app.register(bayeux, { server });
const url = `${await app.listen({ port: 0, host: '127.0.0.1' })}/cometd`;

const local = server.newLocalSession();
await local.handshake();
await local.subscribe('/a', () => {});
await new SocketClient(url).opened;
for (const client of [new HttpClient(url), new SocketClient(url)]) {
  await client.handshake();
  await client.poll();
  await client.subscribe('/a');
  await new Promise((suspended) => {
    server.getSession(client.clientId).addListener({ suspended });
    client.connect();
  });
}
await server.publish('/a', 1, { lazy: true });
await app.close();
console.log('closed');
