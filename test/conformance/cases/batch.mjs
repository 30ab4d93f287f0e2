const subscribe = (subscription) => ({ channel: '/meta/subscribe', subscription });

export default [
  {
    name: 'messages take effect, and are answered, in order',
    async run(t) {
      const c = await t.session();
      const channel = t.channel();
      const { replies } = await c.send(
        { channel, data: 'before', id: 'a' },
        { ...subscribe(channel), id: 'b' },
        { channel, data: 'during', id: 'c' },
        { channel: '/meta/unsubscribe', subscription: channel, id: 'd' },
        { channel, data: 'after', id: 'e' },
      );
      t.expect(
        replies,
        ['a', 'b', 'c', 'd', 'e'].map((id) => ({ id, successful: true })),
      );
      t.expect(await c.drain(), [{ data: 'during' }]);
    },
  },
  {
    name: 'a failed message does not stop the rest',
    async run(t) {
      const c = await t.session();
      const { replies } = await c.send({ channel: 'bad', data: 1 }, subscribe(undefined), {
        channel: t.channel(),
        data: 2,
      });
      t.expect(replies, [
        { error: '405::channel_invalid' },
        { error: '403::subscription_missing' },
        { successful: true },
      ]);
    },
  },
  {
    name: 'a response lists all deliveries before all replies',
    on: ['long-polling'],
    async run(t) {
      const c = await t.session();
      const { messages } = await c.send(
        { ...subscribe(t.channel()), id: 'a' },
        { channel: t.channel(), data: 1, id: 'b' },
        { channel: t.channel(), data: 2, id: 'c' },
      );
      t.expect(messages, [{ data: 1 }, { data: 2 }, { id: 'a' }, { id: 'b' }, { id: 'c' }]);
    },
  },
  {
    name: 'a connect that shares a request is not held',
    on: ['long-polling'],
    async run(t) {
      const c = await t.session();
      const replies = [
        { channel: '/meta/connect', successful: true },
        { channel: '/meta/subscribe', successful: true },
      ];
      t.expect(await c.send({ channel: '/meta/connect' }, subscribe(t.channel())), { elapsed: t.early, replies });
    },
  },
  {
    name: 'a batch serves only the session of its first message',
    async run(t) {
      const a = await t.session();
      const b = await t.session({ jar: a.jar });
      const { replies } = await a.send(
        { channel: t.channel(), data: 1 },
        { channel: t.channel(), data: 2, clientId: b.clientId },
      );
      t.expect(replies, [{ successful: true }, { successful: false, error: '402::session_unknown' }]);
    },
  },
  {
    name: '100 publishes arrive in order',
    async run(t) {
      const [subscriber, publisher] = [await t.session({ subscribe: [t.channel()] }), await t.session()];
      const batch = Array.from({ length: 100 }, (_, data) => ({ channel: t.channel(), data }));
      t.expect(await publisher.send(...batch), { replies: batch.map(() => ({ successful: true })) });
      t.expect(await subscriber.drain(), batch);
    },
  },
];
