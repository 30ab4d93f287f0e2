export default [
  {
    name: 'reply fields, even before the first connect',
    async run(t) {
      const c = t.client();
      await c.handshake();
      const reply = await c.subscribe(t.channel(), { id: 's1' });
      t.expect(reply, {
        channel: '/meta/subscribe',
        id: 's1',
        subscription: t.channel(),
        successful: true,
        error: '<absent>',
      });
    },
  },
  {
    name: 'an array subscribes to each channel, with one reply',
    async run(t) {
      const c = await t.session();
      const channels = [t.channel('/a'), t.channel('/b')];
      t.expect(await c.subscribe(channels), { successful: true, subscription: channels });
      await t.publish([t.channel('/a'), 1], [t.channel('/c'), 2], [t.channel('/b'), 3]);
      t.expect(await c.drain(), [{ data: 1 }, { data: 3 }]);
    },
  },
  {
    name: '* matches exactly one more segment',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel('/a/*')] });
      await t.publish([t.channel('/a'), 1], [t.channel('/a/b'), 2], [t.channel('/a/b/c'), 3], [t.channel('/ab/c'), 4]);
      t.expect(await c.drain(), [{ channel: t.channel('/a/b'), data: 2 }]);
    },
  },
  {
    name: '** matches one or more further segments',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel('/a/**')] });
      await t.publish(
        [t.channel('/a'), 1],
        [t.channel('/a/b'), 2],
        [t.channel('/a/b/c/d'), 3],
        [t.channel('/ab/c'), 4],
      );
      t.expect(await c.drain(), [{ data: 2 }, { data: 3 }]);
    },
  },
  {
    name: '/** receives broadcasts but no service messages',
    async run(t) {
      const c = await t.session({ subscribe: ['/**'] });
      await t.publish([`/service${t.channel()}`, 1], [t.channel(), 2]);
      t.expect(await c.drain(), [{ channel: t.channel(), data: 2 }]);
    },
  },
  {
    name: 'repeated and overlapping subscriptions deliver once',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel('/a'), t.channel('/a'), t.channel('/*'), t.channel('/**')] });
      await t.publish([t.channel('/a'), 1]);
      t.expect(await c.drain(), [{ data: 1 }]);
    },
  },
  {
    name: 'missing subscription',
    async run(t) {
      const c = await t.session();
      t.expect(await c.subscribe(undefined), {
        successful: false,
        error: '403::subscription_missing',
        subscription: '<absent>',
      });
      t.expect(await c.unsubscribe(undefined), { successful: false, error: '403::subscription_missing' });
    },
  },
  {
    name: 'invalid subscription',
    async run(t) {
      const c = await t.session();
      for (const subscription of ['', '/', 'noslash', t.channel('/a?b'), 5]) {
        t.expect(await c.subscribe(subscription), {
          successful: false,
          error: '403::subscription_invalid',
          subscription,
        });
      }
    },
  },
  {
    name: 'a wildcard before the last segment is refused',
    note: 'Java: HTTP 500, or close 1011.',
    async run(t) {
      const c = await t.session();
      await t.expectRefusal(await c.send({ channel: '/meta/subscribe', subscription: t.channel('/*/b') }));
    },
  },
  {
    name: 'meta channels are denied',
    async run(t) {
      const c = await t.session();
      t.expect(await c.subscribe('/meta/connect'), {
        successful: false,
        error: '403:denied_by_security_policy:subscribe_denied',
      });
      t.expect(await c.subscribe('/meta/*'), {
        successful: false,
        error: '403:denied_by_security_policy:create_denied',
      });
    },
  },
  {
    name: 'a service channel accepts the subscription and delivers nothing',
    async run(t) {
      const service = `/service${t.channel()}`;
      const c = await t.session({ subscribe: [service] });
      await t.publish([service, 1]);
      t.expect(await c.drain(), []);
    },
  },
  {
    name: 'an unknown client gets 402 without advice',
    async run(t) {
      const reply = await t.client({ clientId: 'nosuchclient' }).subscribe(t.channel());
      t.expect(reply, {
        successful: false,
        error: '402::session_unknown',
        subscription: t.channel(),
        advice: '<absent>',
      });
    },
  },
  {
    name: 'one unsubscribe undoes any number of subscribes',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel(), t.channel()] });
      const reply = await c.unsubscribe(t.channel(), { id: 'u1' });
      t.expect(reply, { channel: '/meta/unsubscribe', id: 'u1', subscription: t.channel(), successful: true });
      await t.publish([t.channel(), 1]);
      t.expect(await c.drain(), []);
    },
  },
  {
    name: 'unsubscribing when not subscribed succeeds only if the channel exists',
    async run(t) {
      await t.session({ subscribe: [t.channel('/used')] });
      const c = await t.session();
      t.expect(await c.unsubscribe(t.channel('/used')), { successful: true });
      t.expect(await c.unsubscribe(t.channel('/unused')), {
        successful: false,
        error: '400::channel_missing',
        subscription: t.channel('/unused'),
      });
    },
  },
];
