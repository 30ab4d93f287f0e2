import t from 'tap';
import { newSession, TRANSPORTS } from '../support/client.js';
import { startServer } from '../support/server.js';

for (const transport of TRANSPORTS) {
  for (const [fate, ack, expected] of [
    ['was lost comes again', 1, ['first', 'second']],
    ['arrived does not come again', 2, ['second']],
  ]) {
    t.test(`after a disconnect, a batch that ${String(fate)} [${transport}]`, async (t) => {
      const { server, url } = await startServer(t);
      const client = await newSession(t, url, { transport, ext: { ack: true }, subscribe: ['/news'] });
      await server.publish('/news', 'first');
      t.match(await client.connect({ ext: { ack: 1 } }), { ext: { ack: 2 } });
      client.inbox.length = 0;
      await server.publish('/news', 'second');
      server.getSession(client.clientId).disconnect();

      t.match(await client.connect({ ext: { ack } }), { successful: false, advice: { reconnect: 'none' } });
      const news = client.inbox.filter(({ channel }) => channel === '/news');
      t.strictSame(
        news.map(({ data }) => data),
        expected,
      );
      t.equal(server.statistics.queuedBytes, 0);
    });
  }
}
