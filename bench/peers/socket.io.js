import http from 'node:http';
import { Server } from 'socket.io';

const [port, redisUrl] = process.argv.slice(2);

async function redisAdapter(url) {
  const { createAdapter } = await import('@socket.io/redis-adapter');
  const { createClient } = await import('redis');
  return createAdapter(await createClient({ url }).connect(), await createClient({ url }).connect());
}

const server = http.createServer();
const io = new Server(server);
if (redisUrl) io.adapter(await redisAdapter(redisUrl));
io.on('connection', (socket) => {
  socket.on('join', (room, done) => {
    socket.join(room);
    done();
  });
  socket.on('publish', (room, data, done) => {
    io.to(room).emit(room, data);
    done();
  });
});
server.listen(Number(port), '127.0.0.1');
