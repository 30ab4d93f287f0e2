// Times each message from publish to receipt, in an open loop: `rate` publishes a second, whatever has arrived.
// Without a `rate`, it finds the one that the server sustains.
import { setTimeout as sleep } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { percentile } from '../harness/statistics.js';
import { numberAfter, openClient, openMany } from './clients.js';
import { filler, MARK, numbered, Outstanding, readerFor, throwIfRefused } from './verify.js';

await runJob(async ({ server, sessions, channels, rate, seconds, warmup }) => {
  const text = filler();
  const outstanding = new Outstanding();
  const sentAt = Array.from({ length: channels }, () => []);
  let latencies;

  await openMany(sessions, (index) => {
    const read = readerFor(index, text);
    const times = sentAt[index % channels];
    function onPayload(payload) {
      const now = performance.now();
      for (let at = payload.indexOf(MARK); latencies && at >= 0; at = payload.indexOf(MARK, at + 1)) {
        latencies.push(now - times[numberAfter(payload, MARK, at) - 1]);
      }
      outstanding.received(read(payload));
    }
    return openClient(server, { channel: `/load/c${index % channels}`, onPayload });
  });
  const publisher = await openClient(server, { onPayload: throwIfRefused });

  function publish(channel) {
    outstanding.expect(sessions / channels);
    const n = sentAt[channel].push(performance.now());
    publisher.publish(`/load/c${channel}`, [numbered(n, 0, text)]);
  }

  async function closedLoop(duration) {
    const started = performance.now();
    let published = 0;
    for (; performance.now() < started + duration * 1000; published += channels) {
      for (let channel = 0; channel < channels; channel++) publish(channel);
      await outstanding.drained();
    }
    return (published * 1000) / (performance.now() - started);
  }

  await closedLoop(warmup);
  if (!rate) return { publishesPerSecond: await closedLoop(seconds) };

  latencies = [];
  const started = performance.now();
  for (let published = 0; published < rate * seconds; published++) {
    const wait = started + (published * 1000) / rate - performance.now();
    if (wait > 0) await sleep(wait);
    publish(published % channels);
  }
  await outstanding.drained();
  return { latencyP50: percentile(latencies, 0.5), latencyP99: percentile(latencies, 0.99), publishesPerSecond: rate };
});
