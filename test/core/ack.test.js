import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ALL, dataOf, range, scenario } from '../support/scenario.js';

const step = fc.record({
  // Four of the large ones need more than one response.
  sizes: fc.array(fc.constantFrom(1, 1, 1, 5000, 300_000), { maxLength: 5 }),
  transport: fc.constantFrom(...ALL),
  isReplyLost: fc.boolean(),
});

scenario(
  'with ack, each message arrives once and in order, whichever replies are lost on whichever transports',
  { on: ['long-polling'], limits: { maxSessionQueueBytes: 64_000_000 } },
  async (t, { server, join, reopen }) => {
    const property = fc.asyncProperty(
      fc.array(step, { minLength: 3, maxLength: 8 }),
      fc.boolean(),
      async (steps, hasSlowHook) => {
        const first = await join({ ext: { ack: true }, subscribe: ['/a'] });
        if (hasSlowHook) first.session.addExtension({ name: 'slow', outgoing: () => nextTurn() });
        const received = [];
        let [sent, ack] = [0, 1];
        const poll = async (transport, isReplyLost) => {
          const client = reopen(first, { transport });
          const reply = await client.poll({ ext: { ack } });
          client.close();
          client.texts.length = 0;
          if (isReplyLost) return;
          ack = reply.ext.ack;
          received.push(...dataOf(client.inbox).map(({ n }) => n));
        };

        for (const { sizes, transport, isReplyLost } of steps) {
          for (const size of sizes) await server.publish('/a', { n: sent++, text: 'x'.repeat(size) });
          await poll(transport, isReplyLost);
        }
        for (let polls = 0; first.session.queue.bytes > 0 && polls < 20; polls++) await poll('long-polling', false);
        await first.disconnect();
        return received.join() === range(sent).join() && server.statistics.queuedBytes === 0;
      },
    );
    await t.resolves(fc.assert(property, { seed: 1, numRuns: 20 }));
  },
);
