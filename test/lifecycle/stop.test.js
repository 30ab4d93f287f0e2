import t from 'tap';
import { newSession } from '../support/client.js';
import { startServer } from '../support/server.js';

t.test('a stop waits for the service call under way, and its answer reaches the client', async (t) => {
  const { server, url } = await startServer(t);
  let finish;
  server.addService('/service/slow', () => new Promise((resolve) => (finish = resolve)));
  const client = await newSession(t, url);
  await client.publish('/service/slow', {});

  const stopped = server.stop();
  t.match(await client.publish('/late', 1), { successful: false, error: '503::server_stopping' });
  finish('done');
  await stopped;
  t.match(await client.closed, { code: 1001 });
  t.match(client.inbox, [{ channel: '/service/slow', successful: true, data: 'done' }]);
});
