export default [
  {
    name: 'the reply carries no data, and needs no subscriber',
    async run(t) {
      const c = await t.session();
      const reply = await c.publish(t.channel(), { n: 1 }, { id: 'p1' });
      t.expect(reply, { channel: t.channel(), id: 'p1', successful: true, data: '<absent>', error: '<absent>' });
    },
  },
  {
    name: 'every subscriber gets channel and data, never the clientId or id',
    async run(t) {
      const subscribers = [
        await t.session({ subscribe: [t.channel()] }),
        await t.session({ subscribe: [t.channel()] }),
      ];
      await t.publish([t.channel(), { n: 1 }]);
      for (const c of subscribers) t.expect(await c.drain(), [t.exactly({ channel: t.channel(), data: { n: 1 } })]);
    },
  },
  {
    name: 'ext and custom fields are forwarded, and not echoed in the reply',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const extras = { ext: { trace: 'x' }, colour: 'red' };
      t.expect(await c.publish(t.channel(), 1, extras), { successful: true, ext: '<absent>', colour: '<absent>' });
      t.expect(await c.drain(), [{ data: 1, ...extras }]);
    },
  },
  {
    name: 'a subscribed publisher gets its own message, ahead of the reply',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const { messages } = await c.send({ channel: t.channel(), data: 'mine', id: 'p1' });
      // A websocket push may be written by another thread, so only HTTP fixes the order.
      if (t.transport !== 'websocket') t.expect(messages, [{ data: 'mine' }, { id: 'p1', successful: true }]);
      t.expect(await c.drain(), [{ data: 'mine', id: '<absent>' }]);
    },
  },
  {
    name: 'null, false, 0, empty and array data arrive intact',
    note: 'No array directly inside an array here: over HTTP, Java 5 fails to parse one (HTTP 500).',
    async run(t) {
      const values = [null, false, 0, '', [], {}, [1, 'two', null, { a: [] }]];
      const c = await t.session({ subscribe: [t.channel()] });
      await t.publish(...values.map((data) => [t.channel(), data]));
      t.expect(
        await c.drain(),
        values.map((data) => ({ data: t.exactly(data) })),
      );
    },
  },
  {
    name: 'unicode and escapes arrive intact',
    async run(t) {
      const text = 'é 日本 \u{1F600} \u2028\u2029 "\\/\n\t\u0000 </script>';
      const c = await t.session({ subscribe: [t.channel()] });
      await t.publish([t.channel(), { [text]: text }]);
      t.expect(await c.drain(), [{ data: t.exactly({ [text]: text }) }]);
    },
  },
  {
    name: 'missing data is accepted',
    note: 'Java also forwards the message, still without data; that is not checked.',
    async run(t) {
      const c = await t.session();
      t.expect(await c.publish(t.channel(), undefined), { successful: true });
    },
  },
  {
    name: 'missing channel',
    async run(t) {
      const c = await t.session();
      t.expect(await c.ask({ data: 1, id: 'p1' }), {
        id: 'p1',
        successful: false,
        error: '400::channel_missing',
        channel: '<absent>',
      });
    },
  },
  {
    name: 'invalid channel names',
    async run(t) {
      const c = await t.session();
      for (const channel of ['', '/', 'noslash', t.channel('/a:b'), t.channel('/é')]) {
        t.expect(await c.publish(channel, 1), { channel, successful: false, error: '405::channel_invalid' });
      }
    },
  },
  {
    name: 'punctuation allowed in channel names',
    async run(t) {
      const channel = t.channel('/a b!#$()+-.@_~{}*z');
      const c = await t.session({ subscribe: [channel] });
      await t.publish([channel, 1]);
      t.expect(await c.drain(), [{ channel, data: 1 }]);
    },
  },
  {
    name: 'a trailing slash names the same channel',
    note: 'Java delivers the name as the publisher spelled it; the trimmed name passes too.',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel('/a')] });
      await t.publish([t.channel('/a/'), 1]);
      t.expect(await c.drain(), [{ channel: t.oneOf(t.channel('/a/'), t.channel('/a')), data: 1 }]);
    },
  },
  {
    name: 'a wildcard does not fan out to concrete channels',
    note: 'Java reports success and delivers to subscribers of the pattern itself, though its server-side API forbids such a publish; refusing passes too.',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel('/a')] });
      t.expect(await c.publish(t.channel('/*'), 1), { successful: '<any>' });
      t.expect(await c.drain(), []);
    },
  },
  {
    name: 'an unknown meta channel is denied',
    async run(t) {
      const c = await t.session();
      t.expect(await c.publish('/meta/other', 1), {
        channel: '/meta/other',
        successful: false,
        error: '403:denied_by_security_policy:channel_create_denied',
      });
    },
  },
  {
    name: 'nothing is published without a session',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      for (const clientId of [undefined, 'nosuchclient']) {
        t.expect(await t.client({ clientId }).publish(t.channel(), 1), {
          successful: false,
          error: '402::session_unknown',
          advice: '<absent>',
        });
      }
      t.expect(await c.drain(), []);
    },
  },
];
