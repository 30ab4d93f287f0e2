// All clients handshake and subscribe at once, on a server that has only just started. Opening their sockets counts
// too, but goes a hundred at a time: more would overflow the listen queue, and TCP's retries would thin out the storm.
import { runJob } from '../harness/job.js';
import { cpuMeter } from '../harness/usage.js';
import { openClient, openMany } from './clients.js';
import { checker, filler, numbered, Outstanding, throwIfRefused } from './verify.js';

await runJob(async ({ server, sessions, channels }) => {
  const text = filler();
  const outstanding = new Outstanding();
  const cpuSeconds = cpuMeter([server]);
  const started = performance.now();
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  const subscribing = [];
  await openMany(
    sessions,
    (index) =>
      new Promise((opened, reject) => {
        const check = checker(text);
        const onPayload = (payload) => outstanding.received(check(payload));
        function beforeHandshake() {
          opened();
          return gate;
        }
        const client = openClient(server, { channel: `/load/c${index % channels}`, onPayload, beforeHandshake });
        client.catch(reject);
        subscribing.push(client);
      }),
  );
  release();
  await Promise.all(subscribing);
  const figures = { cpuMs: cpuSeconds() * 1000, elapsedMs: performance.now() - started };

  // The subscriptions count only if each of them delivers.
  const { publish } = await openClient(server, { onPayload: throwIfRefused });
  outstanding.expect(sessions);
  for (let channel = 0; channel < channels; channel++) publish(`/load/c${channel}`, [numbered(1, 0, text)]);
  await outstanding.drained();
  return figures;
});
