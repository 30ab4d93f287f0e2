const on = ['long-polling'];
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const FORM_NOTE =
  'The default Java transport fails on forms (5: HTTP 500, 8: HTTP 400), so refusing passes. The accepted outcome is that of the optional blocking transport of Java 5.';
const HANDSHAKEN = { status: 200, messages: [{ channel: '/meta/handshake', successful: true }] };

const json = (client, fields) => JSON.stringify([client.message(fields)]);
const handshake = (client) => json(client, { channel: '/meta/handshake' });

export default [
  {
    name: 'responses are application/json',
    on,
    note: 'Java 5 appends charset=utf-8; Java 8 does not.',
    async run(t) {
      const c = t.client();
      t.expect(await c.wire.http({ body: handshake(c) }), {
        ...HANDSHAKEN,
        headers: { 'content-type': /^application\/json(; ?charset=utf-8)?$/i },
      });
    },
  },
  {
    name: 'the request content type does not matter',
    on,
    async run(t) {
      for (const type of ['application/json', 'text/json', 'text/plain', null]) {
        const c = t.client();
        t.expect(await c.wire.http({ body: handshake(c), headers: { 'content-type': type } }), HANDSHAKEN);
      }
    },
  },
  {
    name: 'the body is UTF-8 unless a charset says otherwise',
    on,
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const text = json(c, { channel: t.channel(), data: 'café' });
      await c.wire.http({ body: Buffer.from(text), headers: { 'content-type': 'application/json' } });
      await c.wire.http({
        body: Buffer.from(text, 'latin1'),
        headers: { 'content-type': 'application/json;charset=ISO-8859-1' },
      });
      t.expect(await c.drain(), [{ data: 'café' }, { data: 'café' }]);
    },
  },
  {
    name: 'a path suffix or trailing slash is ignored',
    on,
    async run(t) {
      const c = t.client();
      for (const path of ['/handshake', '/', '/connect'])
        t.expect(await c.wire.http({ path, body: handshake(c) }), HANDSHAKEN);
    },
  },
  {
    name: 'a form-encoded message parameter',
    on,
    note: FORM_NOTE,
    async run(t) {
      const c = t.client();
      const body = `message=${encodeURIComponent(handshake(c))}`;
      await t.expectRefusalOr(await c.wire.http({ body, headers: FORM }), HANDSHAKEN);
    },
  },
  {
    name: 'an empty body is refused',
    on,
    note: 'Java 5: HTTP 500.',
    async run(t) {
      await t.expectRefusal(await t.client().wire.http({ body: '' }));
    },
  },
  {
    name: 'OPTIONS succeeds with no body',
    on,
    note: 'Java: 200, without CORS headers. 204 passes too.',
    async run(t) {
      t.expect(await t.client().wire.http({ method: 'OPTIONS', path: '/handshake' }), {
        status: t.oneOf(200, 204),
        text: '',
      });
    },
  },
  {
    name: 'a plain GET and a PUT fit no transport',
    on,
    note: 'Java: 400. 405 passes too.',
    async run(t) {
      const c = t.client();
      t.expect(await c.wire.http({ method: 'GET' }), { status: t.oneOf(400, 405) });
      t.expect(await c.wire.http({ method: 'PUT', body: handshake(c) }), { status: t.oneOf(400, 405) });
    },
  },
];
