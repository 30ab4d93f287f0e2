import { type Extension, isMeta, isObject, type Message } from '../src/index.js';

/** A client whose estimate is this good, in milliseconds, needs no answer. */
const GOOD_ENOUGH = 25;

/** CometD's clock synchronisation: answers a client's sample with the server's time, as NTP does. */
export function timesync(): Extension {
  const arrivals = new WeakMap<Message, number>();
  return {
    name: 'timesync',

    incoming(_, message) {
      if (message.ext?.timesync && isMeta(message.channel)) arrivals.set(message, Date.now());
    },

    metaReply(_, message, reply) {
      const sample = message.ext?.timesync;
      const ts = isObject(sample) ? arrivals.get(message) : undefined;
      if (ts === undefined) return;
      const { tc, l: lag, o: offset } = sample as Record<string, unknown>;
      if (typeof tc !== 'number') return;
      const answer = { tc, ts, p: Date.now() - ts };
      if (typeof lag !== 'number' || typeof offset !== 'number') return void ((reply.ext ??= {}).timesync = answer);
      const error = tc + offset + lag - ts;
      if (lag === 0 || Math.abs(error) >= GOOD_ENOUGH) (reply.ext ??= {}).timesync = { ...answer, a: error };
    },
  };
}
