import { Delivery } from 'perihelion/app';
import { ack, jwt, presence, signToken } from 'perihelion/extensions';
import t from 'tap';
import { Client, Journal, startApp } from './support.js';

const secret = 's'.repeat(32);

t.test('a token names the login, and its expiry ends the login and its presence', async (t) => {
  const [ends, leavers] = [new Journal(), new Journal()];
  const who = presence({ channels: ['/lobby'] });
  who.addListener({ left: (_, user) => leavers.add(user) });
  const definition = {
    initialize: (_props, ctx) => ctx.channels.createChannel('/lobby', null, Delivery.RELIABLE),
    async loggedIn(session, ctx) {
      await (await ctx.channels.getChannel('/lobby')).join(session);
      return 'player';
    },
    sessionListeners: { player: { disconnected: (graceful, ctx) => ctx.tx.afterCommit(() => ends.add(graceful)) } },
  };
  const app = await startApp(t, definition, { securityPolicy: undefined, extensions: [ack(), jwt({ secret }), who] });
  t.match((await app.login('nobody')).reply.error, 'token_missing');

  const ann = new Client(app.url);
  t.teardown(() => ann.abandon());
  await ann.handshake({ token: await signToken({ secret, sub: 'ann', expiresIn: 3_000 }) });
  t.equal((await ann.publish('/lobby', 'a member, but not by the token')).error, '403:denied_by_token:publish_denied');
  t.strictSame(await who.members('/lobby'), ['ann']);
  t.strictSame([await ends.until(1), await leavers.until(1)], [[false], ['ann']]);
  t.strictSame(await app.records('login|'), []);
});
