export default [
  {
    name: 'a Z85 chunk is forwarded with its marker, meta and last flag',
    note: 'A server that merely forwards ext and data passes as well: decoding is visible only to server-side code.',
    async run(t) {
      const c = await t.session({ subscribe: [t.channel()] });
      const data = { data: 'HelloWorld', last: true, meta: { name: 'a.bin' } };
      await t.publish([t.channel(), data, { ext: { binary: {} } }]);
      t.expect(await c.drain(), [{ data: t.exactly(data), ext: { binary: {} } }]);
    },
  },
  {
    name: 'a marker on data that is no chunk does no harm',
    note: 'Java drops the marker and forwards the data; refusing passes too.',
    async run(t) {
      const c = await t.session();
      await t.expectRefusalOr(await c.send({ channel: t.channel(), data: 'text', ext: { binary: {} } }), {
        reply: { successful: true },
      });
    },
  },
];
