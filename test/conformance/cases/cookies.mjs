const on = ['long-polling'];
const UNKNOWN = { successful: false, error: '402::session_unknown' };

export default [
  {
    name: 'a handshake sets BAYEUX_BROWSER for the browser session',
    on: ['long-polling', 'callback-polling'],
    async run(t) {
      const { headers } = await t.client().send({ channel: '/meta/handshake' });
      t.expect(headers, { 'set-cookie': [/^BAYEUX_BROWSER=[\w-]{16,};/] });
      const attributes = headers['set-cookie'][0].toLowerCase().split(/; */).slice(1);
      t.expect(attributes, t.including('path=/', 'httponly'));
      t.expect(
        attributes.filter((a) => /^(secure|max-age|expires|domain)/.test(a)),
        [],
      );
    },
  },
  {
    name: 'a browser that has the cookie is not given another',
    on,
    async run(t) {
      const { jar } = await t.session();
      t.expect(await t.client({ jar }).send({ channel: '/meta/handshake' }), {
        reply: { successful: true },
        headers: { 'set-cookie': '<absent>' },
      });
    },
  },
  {
    name: 'a clientId is useless without the cookie',
    on,
    async run(t) {
      const { clientId } = await t.session();
      t.expect(await t.client({ clientId }).poll(), { reply: { ...UNKNOWN, advice: { reconnect: 'handshake' } } });
    },
  },
  {
    name: "a clientId is useless with another browser's cookie",
    on,
    async run(t) {
      const [owner, other] = [await t.session(), await t.session()];
      t.expect(await other.disconnect({ clientId: owner.clientId }), UNKNOWN);
      t.expect(await owner.poll(), { reply: { successful: true } });
    },
  },
  {
    name: 'a second session in one browser is told to poll',
    on,
    async run(t) {
      const first = await t.session();
      const second = await t.session({ jar: first.jar });
      const { done } = await first.hold();
      const advice = { 'multiple-clients': true, reconnect: 'retry', interval: 2000 };
      t.expect(await second.connect(), { elapsed: t.early, reply: { successful: true, advice } });
      t.expect(await done, { elapsed: t.fullTimeout, reply: { successful: true } });
    },
  },
];
