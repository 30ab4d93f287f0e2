// Subscribes the named users to a room in the given store, says so, and waits to be killed.
import { BayeuxServer } from 'perihelion';
import { presence } from 'perihelion/extensions';
import { lmdbEngine } from 'perihelion/lmdb';
import { redisEngine } from 'perihelion/redis';

const [store, room, ...users] = process.argv.slice(2);
const engine = store.startsWith('redis:') ? redisEngine({ url: store, lease: 1500 }) : lmdbEngine({ path: store });
const who = presence({ channels: [room] });
const server = new BayeuxServer({ engine, extensions: [who] });
await server.start();
for (const user of users) {
  const local = server.newLocalSession();
  await local.handshake();
  local.serverSession.user = user;
  await local.subscribe(room, () => {});
}
process.on('disconnect', () => process.exit());
process.send(await who.members(room));
