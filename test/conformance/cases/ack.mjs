const ext = { ack: true };
const acking = (batch) => ({ ext: { ack: batch } });

// t.session() has already made the first connect, which closed batch 1.
export default [
  {
    name: 'negotiated only when the handshake asks',
    async run(t) {
      t.expect(await t.client().handshake({ ext }), { successful: true, ext: { ack: true } });
      const plain = t.client();
      const noAck = t.oneOf('<absent>', { ack: '<absent>' });
      t.expect(await plain.handshake(), { successful: true, ext: noAck });
      t.expect(await plain.poll(acking(0)), { reply: { successful: true, ext: noAck } });
    },
  },
  {
    name: 'every connect reply closes a batch, counting from 1',
    async run(t) {
      const c = t.client();
      await c.handshake({ ext });
      for (const batch of [0, 1, 2])
        t.expect(await c.poll(acking(batch)), { reply: { successful: true, ...acking(batch + 1) } });
    },
  },
  {
    name: 'deliveries travel only with connect replies',
    async run(t) {
      const c = await t.session({ ext, subscribe: [t.channel()] });
      await c.publish(t.channel(), 1);
      await t.sleep(200);
      t.expect(c.inbox, []);
      t.expect(await c.connect(acking(1)), {
        elapsed: t.early,
        messages: [{ data: 1 }, { channel: '/meta/connect', ...acking(2) }],
      });
    },
  },
  {
    name: 'a publish wakes the held connect, and an acknowledged message is not sent again',
    async run(t) {
      const c = await t.session({ ext, subscribe: [t.channel()] });
      const { done } = await c.hold(acking(1));
      await t.publish([t.channel(), 1]);
      t.expect(await done, { elapsed: t.early, messages: [{ data: 1 }, acking(2)] });
      t.expect(await c.connect(acking(2)), { elapsed: t.fullTimeout, messages: [acking(3)] });
    },
  },
  {
    name: 'an unacknowledged message is sent again at once',
    async run(t) {
      const c = await t.session({ ext, subscribe: [t.channel()] });
      await t.publish([t.channel(), 1]);
      t.expect(await c.connect(acking(1)), { messages: [{ data: 1 }, acking(2)] });
      t.expect(await c.connect(acking(1)), { elapsed: t.early, messages: [{ data: 1 }, acking(3)] });
      t.expect(await c.poll(acking(3)), { messages: [acking(4)] });
    },
  },
];
