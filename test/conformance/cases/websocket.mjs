const on = ['websocket'];

export default [
  {
    name: 'messages are pushed while the connect stays held',
    on,
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const { done } = await c.hold();
      await t.publish([t.channel(), 1]);
      const first = await Promise.race([c.receive(1), done]);
      t.expect(first, [{ data: 1 }]);
      t.expect(await done, { elapsed: t.fullTimeout, reply: { successful: true } });
    },
  },
  {
    name: 'messages are pushed before any connect',
    on,
    async run(t) {
      const c = t.client();
      await c.handshake();
      await c.subscribe(t.channel());
      await t.publish([t.channel(), 1]);
      t.expect(await c.receive(1), [{ data: 1 }]);
    },
  },
  {
    name: 'an HTTP session moves to a socket and back',
    on,
    async run(t) {
      const http = await t.session({ transport: 'long-polling', subscribe: [t.channel()] });
      const ws = http.via('websocket');
      t.expect(await ws.poll(), { reply: { successful: true } });
      await t.publish([t.channel(), 'socket']);
      t.expect(await ws.receive(1), [{ data: 'socket' }]);

      (await ws.wire.socket()).close();
      const { done } = await http.hold();
      await t.publish([t.channel(), 'http']);
      t.expect(await done, { deliveries: [{ data: 'http' }], reply: { successful: true } });
    },
  },
  {
    name: 'a session and its subscriptions outlive the socket',
    on,
    async run(t) {
      const before = await t.session({ subscribe: [t.channel()] });
      (await before.wire.socket()).close();
      await t.sleep(100);
      const after = before.via();
      t.expect(await after.poll(), { reply: { successful: true } });
      await t.publish([t.channel(), 1]);
      t.expect(await after.receive(1), [{ data: 1 }]);
    },
  },
  {
    name: "a socket in use refuses another session's clientId",
    on,
    async run(t) {
      const [a, b] = [await t.session(), await t.session()];
      t.expect(await a.disconnect({ clientId: b.clientId }), { successful: false, error: '402::session_unknown' });
      for (const c of [a, b]) t.expect(await c.poll(), { reply: { successful: true } });
    },
  },
  {
    name: 'a second connect takes over from a held one',
    on,
    note: 'Java never answers the first; answering it passes too.',
    async run(t) {
      const c = await t.session();
      await c.hold();
      t.expect(await c.connect({ id: 'second' }), {
        elapsed: t.fullTimeout,
        replies: [{ id: 'second', successful: true }],
      });
    },
  },
  {
    name: 'a socket can handshake again after a 402',
    on,
    async run(t) {
      const c = t.client({ clientId: 'nosuchclient' });
      t.expect(await c.connect(), { reply: { successful: false } });
      t.expect(await c.handshake(), { successful: true });
      t.expect(await c.poll(), { reply: { successful: true } });
    },
  },
  {
    name: 'a ping is answered with a pong',
    on,
    async run(t) {
      const socket = await t.client().wire.socket();
      const pong = new Promise((resolve) => socket.once('pong', resolve));
      socket.ping('hello');
      t.expect(await Promise.race([pong, t.sleep(2000)]), 'hello');
    },
  },
];
