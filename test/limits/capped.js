import { fileURLToPath } from 'node:url';
import { newClient, newSession } from '../support/client.js';
import { startCommand } from '../support/command.js';

const GAUGE = fileURLToPath(new URL('gauge.js', import.meta.url));

/**
 * The real command with its default limits and a heap of 256 MB. Its sessions outlast the test without connecting.
 * `gauge()` resolves to its statistics and memory after a collection, and `cpu()` to the milliseconds it has used.
 */
export async function startCapped(t) {
  const flags = ['--memory', '--plugin', GAUGE, '--max-interval', 3_600_000];
  const command = await startCommand(t, flags, { nodeFlags: ['--max-old-space-size=256', '--expose-gc'] });
  const monitor = await newSession(t, command.url);
  const ask = async (service) => {
    const reply = await monitor.publish(`/service/${service}`, null);
    if (!reply.successful)
      throw new Error(`The server is gone: ${/FATAL.*/.exec(command.output.all)?.[0] ?? JSON.stringify(reply)}`);
    return (await monitor.receive())[0].data;
  };
  return { ...command, gauge: () => ask('gauge'), cpu: () => ask('cpu') };
}

/** Handshakes `count` times over one socket, and resolves to the replies. */
export async function handshakes(t, url, count, { ext, headers } = {}) {
  const client = newClient(t, url, { headers });
  const replies = [];
  while (replies.length < count) {
    const round = Array.from({ length: Math.min(1000, count - replies.length) }, () => client.handshake({ ext }));
    replies.push(...(await Promise.all(round)));
    client.texts.length = 0;
  }
  client.close();
  return replies;
}

/** Subscribes to `count` channels, in messages that stay under the size limit. Resolves to the first refusal. */
export async function subscribeMany(client, count, nameOf) {
  const step = Math.floor(900_000 / (nameOf(count).length + 3));
  for (let from = 0; from < count; from += step) {
    const reply = await client.subscribe(
      Array.from({ length: Math.min(step, count - from) }, (_, n) => nameOf(from + n)),
    );
    client.texts.length = 0;
    if (!reply.successful) return { ...reply, subscription: undefined };
  }
  return undefined;
}
