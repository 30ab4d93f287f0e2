// Replays a whole retained channel, checks every message, and watches the server's memory meanwhile.
import { runJob } from '../harness/job.js';
import { memoryKiB } from '../harness/usage.js';
import { openClient } from './clients.js';
import { checker, filler, Outstanding } from './verify.js';

const EVERYTHING_RETAINED = -2;

await runJob(async ({ server, channel, count }) => {
  const check = checker(filler());
  const outstanding = new Outstanding();
  // LMDB maps its file, so all resident memory would grow with the pages read, which the server does not hold.
  let peakKiB = 0;
  const sample = () => (peakKiB = Math.max(peakKiB, memoryKiB(server, 'RssAnon')));
  setInterval(sample, 20);

  const started = performance.now();
  outstanding.expect(count);
  const onPayload = (payload) => outstanding.received(check(payload));
  await openClient(server, { channel, replay: EVERYTHING_RETAINED, onPayload });
  await outstanding.drained(120);
  return { peakMiB: sample() / 1024, messagesPerSecond: (count * 1000) / (performance.now() - started) };
});
