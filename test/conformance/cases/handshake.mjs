const HANDSHAKE = '/meta/handshake';

export default [
  {
    name: 'reply fields',
    async run(t) {
      t.expect(await t.client().handshake({ id: 'h1' }), {
        channel: HANDSHAKE,
        id: 'h1',
        successful: true,
        clientId: /^[A-Za-z0-9]{16,}$/,
        version: '1.0',
        minimumVersion: '1.0',
        supportedConnectionTypes: t.including('websocket', 'long-polling', 'callback-polling'),
        error: '<absent>',
      });
    },
  },
  {
    name: 'advice states the server settings, whatever the client advises',
    async run(t) {
      const reply = await t.client().handshake({ advice: { timeout: 60000, interval: 5 } });
      t.expect(reply, { advice: { reconnect: 'retry', interval: 0, timeout: 2000, maxInterval: '<absent>' } });
    },
  },
  {
    name: 'version and connection types are optional',
    note: 'The specification requires both; the Java server reads neither.',
    async run(t) {
      const reply = await t.client().handshake({ version: undefined, supportedConnectionTypes: undefined });
      t.expect(reply, { successful: true, version: '1.0' });
    },
  },
  {
    name: 'unknown fields are accepted and not echoed',
    async run(t) {
      const reply = await t.client().handshake({ colour: 'red', ext: { token: 'secret' } });
      t.expect(reply, { successful: true, colour: '<absent>', ext: t.oneOf('<absent>', { token: '<absent>' }) });
    },
  },
  {
    name: 'a numeric id comes back as a string',
    async run(t) {
      t.expect(await t.client().handshake({ id: 7 }), { successful: true, id: '7' });
    },
  },
  {
    name: 'no id in, no id out',
    async run(t) {
      t.expect(await t.client().handshake({ id: undefined }), { successful: true, id: '<absent>' });
    },
  },
  {
    name: 'an id that is not alphanumeric is refused',
    async run(t) {
      const reply = await t.client().handshake({ id: 'a-b' });
      t.expect(reply, {
        channel: HANDSHAKE,
        id: 'a-b',
        successful: false,
        error: '405::message_id_invalid',
        clientId: '<absent>',
      });
    },
  },
  {
    name: 'naming a live clientId opens a new session and leaves that one alone',
    async run(t) {
      const first = await t.session();
      const reply = await t.client().handshake({ clientId: first.clientId });
      t.expect(reply, { successful: true, clientId: (id) => typeof id === 'string' && id !== first.clientId });
      t.expect(await first.poll(), { reply: { successful: true } });
    },
  },
  {
    name: 'two handshakes in one batch are refused',
    note: 'Java: HTTP 500, or close 1011.',
    async run(t) {
      await t.expectRefusal(await t.client().send({ channel: HANDSHAKE }, { channel: HANDSHAKE }));
    },
  },
  {
    name: 'a handshake batched with a subscribe is refused',
    note: 'Java: HTTP 500, or close 1011.',
    async run(t) {
      await t.expectRefusal(
        await t.client().send({ channel: HANDSHAKE }, { channel: '/meta/subscribe', subscription: t.channel() }),
      );
    },
  },
];
