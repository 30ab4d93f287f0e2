const on = ['callback-polling'];

function handshakeWith(client, callback) {
  const message = JSON.stringify([client.message({ channel: '/meta/handshake' })]);
  return client.wire.http({
    method: 'GET',
    path: `?jsonp=${encodeURIComponent(callback)}&message=${encodeURIComponent(message)}`,
  });
}

export default [
  {
    name: 'the response is a script calling the named function',
    on,
    async run(t) {
      t.expect(await handshakeWith(t.client(), 'app._cb1'), {
        status: 200,
        headers: { 'content-type': /^text\/javascript; ?charset=utf-8$/i },
        text: /^(\/\*\*\/)?app\._cb1\(\[.*\]\);?$/s,
        messages: [{ successful: true }],
      });
    },
  },
  {
    name: 'a callback that is not a plain name is refused',
    on,
    async run(t) {
      t.expect(await handshakeWith(t.client(), 'f();g'), { status: 400 });
    },
  },
  {
    name: 'deliveries travel only with connect replies',
    on,
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      t.expect(await c.send({ channel: t.channel(), data: 'é' }), { messages: [{ successful: true }] });
      t.expect(await c.connect(), {
        elapsed: t.early,
        messages: [{ data: 'é' }, { channel: '/meta/connect', successful: true }],
      });
    },
  },
];
