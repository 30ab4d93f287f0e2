// Closed loop: publish a burst, wait until every subscriber has all of it, repeat.
import { setTimeout as sleep } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { percentile } from '../harness/statistics.js';
import { cpuMeter } from '../harness/usage.js';
import { openClient, openMany } from './clients.js';
import { filler, numbered, Outstanding, readerFor, throwIfRefused } from './verify.js';

/** Shows that a policy or a schema is in force, so that a case cannot measure a feature that is off. */
async function expectRefusal(server, token, { channel, data }) {
  let onPayload;
  const answer = new Promise((resolve) => (onPayload = resolve));
  const { publish } = await openClient(server, { token, onPayload });
  publish(channel, [data]);
  if (JSON.parse(await answer)[0].successful) throw new Error(`${JSON.stringify(data)} was allowed on ${channel}`);
}

// Subscribers connect to `server`, and a lone publisher to `entry`. The CPU time is that of all `processes`.
await runJob(async ({ server, entry = server, processes = [server], seconds, warmup, ...scenario }) => {
  const { transport, sessions, channels, burst, everyonePublishes, wildcard, ack, token, forbidden = [] } = scenario;
  const text = filler(scenario.bytes, scenario.alphabet);
  const channelOf = (index, leaf) => `/load/c${index % channels}${wildcard ? leaf : ''}`;
  const outstanding = new Outstanding();

  for (const message of forbidden) await expectRefusal(server, token, message);
  const subscribers = await openMany(sessions, (index) => {
    const read = readerFor(index, text);
    const onPayload = (payload) => outstanding.received(read(payload));
    return openClient(server, { transport, channel: channelOf(index, '/*'), onPayload, ack, token });
  });
  await sleep(200);
  const publishers = everyonePublishes
    ? subscribers
    : [await openClient(entry, { transport, onPayload: throwIfRefused, ack, token })];
  const perRound = publishers.length * burst * (sessions / channels);
  let sent = 0;

  async function runRounds(duration) {
    const times = [];
    for (const end = performance.now() + duration * 1000; performance.now() < end; sent += burst) {
      const started = performance.now();
      outstanding.expect(perRound);
      publishers.forEach(({ publish }, from) => {
        const list = Array.from({ length: burst }, (_, i) => numbered(sent + i + 1, from, text));
        publish(channelOf(from, '/news'), list);
      });
      await outstanding.drained();
      times.push(performance.now() - started);
    }
    return times;
  }

  await runRounds(warmup);
  const cpuSeconds = cpuMeter(processes);
  const times = await runRounds(seconds);
  return {
    perCpuSecond: (times.length * perRound) / cpuSeconds(),
    roundP50: percentile(times, 0.5),
    roundP99: percentile(times, 0.99),
  };
});
