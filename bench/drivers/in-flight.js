// Keeps `inFlight` publishes under way on one channel. A session's messages are handled one after another,
// so each publish in flight has a session of its own. One subscriber on each of `listeners` checks them all.
import { setTimeout as sleep } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { cpuMeter, fineCpuSeconds } from '../harness/usage.js';
import { openClient, openMany } from './clients.js';
import { checker, filler, numbered, Outstanding, throwIfRefused } from './verify.js';

const CHANNEL = '/load/c0';

await runJob(async ({ server, listeners = [server], redis, retained, inFlight, seconds, warmup }) => {
  const text = filler();
  const outstanding = new Outstanding();
  let running = true;
  let answered = 0;

  for (const listener of listeners) {
    const check = checker(text);
    function onPayload(payload) {
      const count = check(payload);
      if (retained && count > 0 && !payload.includes('"replayId"')) throw new Error('the channel is not retained');
      outstanding.received(count);
    }
    await openClient(listener, { channel: CHANNEL, onPayload });
  }

  const publishers = await openMany(inFlight, async (from) => {
    let sent = 0;
    function publishNext() {
      outstanding.expect(listeners.length);
      publish(CHANNEL, [numbered(++sent, from, text)]);
    }
    function onPayload(payload) {
      throwIfRefused(payload);
      if (!payload.includes(CHANNEL)) return;
      answered++;
      if (running) publishNext();
    }
    const { publish } = await openClient(server, { onPayload });
    return publishNext;
  });

  for (const publishFirst of publishers) publishFirst();
  await sleep(warmup * 1000);
  answered = 0;
  const started = performance.now();
  const meters = redis && [redis, server, listeners[0]].map((each) => cpuMeter([each], fineCpuSeconds));
  await sleep(seconds * 1000);
  const publishesPerSecond = (answered * 1000) / (performance.now() - started);
  const [redisMicros, senderMicros, receiverMicros] = meters?.map((used) => (used() * 1e6) / answered) ?? [];
  running = false;
  await outstanding.drained();
  return { publishesPerSecond, redisMicros, senderMicros, receiverMicros };
});
