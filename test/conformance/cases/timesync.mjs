// Assumes that the runner's and the server's clocks agree to within seconds.
const nearNow = (t) => t.between(Date.now() - 5000, Date.now() + 5000);

export default [
  {
    name: 'a first sample is answered with tc, ts, p and a',
    async run(t) {
      const tc = Date.now();
      const reply = await t.client().handshake({ ext: { timesync: { tc, l: 0, o: 0 } } });
      t.expect(reply, { ext: { timesync: { tc, ts: nearNow(t), p: t.between(0, 2000), a: '<number>' } } });
    },
  },
  {
    name: 'a is the error of the client estimate: tc + o + l - ts',
    async run(t) {
      const c = await t.session();
      const sample = { tc: Date.now(), l: 10, o: 60000 };
      const { reply } = await c.poll({ ext: { timesync: sample } });
      t.expect(reply, { ext: { timesync: { tc: sample.tc, ts: nearNow(t) } } });
      t.expect(reply.ext.timesync.a, sample.tc + sample.o + sample.l - reply.ext.timesync.ts);
    },
  },
];
