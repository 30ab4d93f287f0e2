const CONNECT = '/meta/connect';

export default [
  {
    name: 'the first connect is never held',
    async run(t) {
      const c = t.client();
      await c.handshake();
      t.expect(await c.connect({ id: 'c1' }), {
        elapsed: t.early,
        messages: [{ channel: CONNECT, id: 'c1', successful: true }],
      });
    },
  },
  {
    name: 'a later connect is held for the timeout, and unchanged advice is not repeated',
    async run(t) {
      const c = await t.session();
      t.expect(await c.connect(), {
        elapsed: t.fullTimeout,
        messages: [{ channel: CONNECT, successful: true, advice: '<absent>' }],
      });
    },
  },
  {
    name: 'advice.timeout 0 is answered at once, with the server advice',
    async run(t) {
      const c = await t.session();
      const advice = { reconnect: 'retry', interval: 0, timeout: 2000 };
      t.expect(await c.connect({ advice: { timeout: 0 } }), { elapsed: t.early, reply: { successful: true, advice } });
    },
  },
  {
    name: 'advice.timeout shortens that one connect only',
    async run(t) {
      const c = await t.session();
      t.expect(await c.connect({ advice: { timeout: 500 } }), {
        elapsed: t.between(450, 1700),
        reply: { successful: true },
      });
      t.expect(await c.connect(), { elapsed: t.fullTimeout, reply: { successful: true } });
    },
  },
  {
    name: 'advice.interval is reflected',
    async run(t) {
      const c = await t.session();
      t.expect(await c.poll({ advice: { timeout: 0, interval: 700 } }), {
        reply: { advice: { reconnect: 'retry', interval: 700, timeout: 2000 } },
      });
    },
  },
  {
    name: 'a publish wakes a held connect: message first, then the reply',
    on: ['long-polling', 'callback-polling'],
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const { done } = await c.hold();
      await t.publish([t.channel(), 'wake']);
      t.expect(await done, {
        elapsed: t.early,
        messages: [
          { channel: t.channel(), data: 'wake' },
          { channel: CONNECT, successful: true },
        ],
      });
    },
  },
  {
    name: 'messages queued between connects return at once, in order',
    on: ['long-polling'],
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      await t.publish([t.channel(), 1], [t.channel(), 2]);
      t.expect(await c.connect(), {
        elapsed: t.early,
        messages: [{ data: 1 }, { data: 2 }, { channel: CONNECT, successful: true }],
      });
    },
  },
  {
    name: 'a second connect releases the first and takes over',
    on: ['long-polling'],
    note: 'Java ends the first with an empty HTTP 500 (option duplicateMetaConnectHttpResponseCode); any prompt ending passes.',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const first = await c.hold();
      const second = await c.hold();
      t.expect(await first.done, { elapsed: t.early, deliveries: [] });
      await t.publish([t.channel(), 'x']);
      t.expect(await second.done, { elapsed: t.early, deliveries: [{ data: 'x' }], reply: { successful: true } });
    },
  },
  {
    name: 'an unknown client is told to handshake',
    async run(t) {
      t.expect(await t.client({ clientId: 'nosuchclient' }).connect({ id: 'c1' }), {
        elapsed: t.early,
        messages: [
          {
            channel: CONNECT,
            id: 'c1',
            successful: false,
            error: '402::session_unknown',
            advice: { reconnect: 'handshake', interval: 0 },
          },
        ],
      });
    },
  },
  {
    name: 'connectionType is not checked',
    async run(t) {
      const c = await t.session();
      for (const connectionType of [undefined, 'carrier-pigeon'])
        t.expect(await c.poll({ connectionType }), { reply: { successful: true } });
    },
  },
];
