export default [
  {
    name: 'reply fields',
    async run(t) {
      const c = await t.session();
      t.expect(await c.disconnect({ id: 'd1' }), {
        channel: '/meta/disconnect',
        id: 'd1',
        successful: true,
        error: '<absent>',
      });
    },
  },
  {
    name: 'a held connect is released, successful, with reconnect none',
    async run(t) {
      const c = await t.session();
      const { done } = await c.hold();
      t.expect(await c.disconnect(), { successful: true });
      t.expect(await done, {
        elapsed: t.early,
        messages: [{ channel: '/meta/connect', successful: true, advice: { reconnect: 'none' } }],
      });
    },
  },
  {
    name: 'the session is unknown afterwards',
    async run(t) {
      const c = await t.session();
      await c.disconnect();
      const unknown = { successful: false, error: '402::session_unknown' };
      t.expect(await c.connect(), { reply: { ...unknown, advice: { reconnect: 'handshake', interval: 0 } } });
      t.expect(await c.publish(t.channel(), 1), unknown);
      t.expect(await c.disconnect(), { ...unknown, advice: '<absent>' });
    },
  },
];
