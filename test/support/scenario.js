// Runs one story against a fresh server on each transport, and checks all that the server sent against the spec.
import { Ajv } from 'ajv';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import tap from 'tap';
import { HttpClient, SocketClient } from './client.js';
import { startServer } from './server.js';

export const SOCKET = ['websocket'];
export const HTTP = ['long-polling', 'callback-polling'];
export const ALL = [...SOCKET, ...HTTP];

export const readSpec = (name) => JSON.parse(readFileSync(new URL(`../../spec/${name}`, import.meta.url), 'utf8'));
export const isResponse = new Ajv({ strictTypes: false })
  .addSchema(readSpec('channel-id.schema.json'))
  .compile(readSpec('response.schema.json'));

class JsonpClient extends HttpClient {
  #abort = new AbortController();

  post(body, headers) {
    const all = { ...(this.cookie && { cookie: this.cookie }), ...this.headers, ...headers };
    return fetch(`${this.url}?jsonp=call&message=${encodeURIComponent(body)}`, {
      headers: all,
      signal: this.#abort.signal,
    });
  }

  read(script) {
    return super.read(
      script.slice('/**/call('.length, script.lastIndexOf(')')).replaceAll('["__proto__"]:', '"__proto__":'),
    );
  }

  close() {
    super.close();
    this.#abort.abort();
    this.#abort = new AbortController();
  }
}

const CLIENTS = { websocket: SocketClient, 'long-polling': HttpClient, 'callback-polling': JsonpClient };

/**
 * `options` go to `startServer`, except `on`, the transports. Beside what that returns, `run` gets:
 * - `open(options)`, a client that has sent nothing;
 * - `join(options)`, one past its first connect and its `subscribe` list, whose `session` is its server side;
 * - `reopen(client, options)`, a new connection for the same session.
 */
export function scenario(name, { on = ALL, ...options }, run) {
  for (const transport of on) {
    tap.test(`${name} [${transport}]`, { timeout: 20_000 }, async (t) => {
      const started = await startServer(t, options);
      const clients = [];
      const open = (choices = {}) => {
        const client = new CLIENTS[choices.transport ?? transport](started.url, choices.headers);
        t.teardown(() => client.close());
        clients.push(client);
        return Object.assign(client, { cookie: choices.cookie });
      };
      const join = async ({ ext, subscribe = [], ...choices } = {}) => {
        const client = open(choices);
        succeed(await client.handshake({ ext }));
        client.session = started.server.getSession(client.clientId);
        succeed(await client.poll());
        for (const channel of subscribe) succeed(await client.subscribe(channel));
        return client;
      };
      const reopen = ({ clientId, cookie, session }, choices) =>
        Object.assign(open({ cookie, ...choices }), { clientId, session });

      await run(t, { ...started, transport, open, join, reopen });
      const offSpec = clients.flatMap(({ texts }) => texts).filter((text) => !isResponse(JSON.parse(text)));
      t.strictSame(offSpec, [], 'all that the server sent fits the response schema');
      // The server would give sessions with messages waiting time to collect them.
      for (const session of started.server.sessions) session.disconnect();
    });
  }
}

function succeed(reply) {
  if (!reply.successful) throw new Error(`Could not set up a session: ${JSON.stringify(reply)}`);
}

export const dataOf = (messages) => messages.map(({ data }) => data);
export const idsOf = (things) => [...things].map(({ id }) => id);
export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const never = () => new Promise(() => {});

/** Resolves to the arguments of the next call of a listener's method on a server, a session or a channel. */
export function told(subject, method, matches = () => true) {
  return new Promise((resolve) => {
    const listener = {
      [method](...parameters) {
        if (!matches(...parameters)) return;
        subject.removeListener(listener);
        resolve(parameters);
      },
    };
    subject.addListener(listener);
  });
}

/** Sends a connect, and resolves once the server holds it. `reply` is the promise of its answer. */
export async function hold(client, fields) {
  const suspended = told(client.session, 'suspended');
  const reply = client.connect(fields);
  const early = await Promise.race([suspended.then(() => undefined), reply]);
  if (early) throw new Error(`The connect was not held: ${JSON.stringify(early)}`);
  return { reply };
}

/** A place where a hook waits for the test: `wait(answer)` in the hook; `reached`, then `open()`, in the test. */
export function newGate() {
  let arrive, open;
  const reached = new Promise((resolve) => (arrive = resolve));
  const opened = new Promise((resolve) => (open = resolve));
  const wait = (answer) => {
    arrive();
    return opened.then(() => answer);
  };
  return { reached, open, wait };
}

/** For a state that no event announces. */
export async function until(isDone) {
  const deadline = performance.now() + 15_000;
  while (!isDone()) {
    if (performance.now() > deadline) throw new Error(`It never came true: ${isDone}`);
    await sleep(5);
  }
}

/** Resolves after at least `count` sweeps, which it tells by the removal of unused channels. */
export async function sweeps(server, count) {
  for (let swept = 0; swept < count; swept += 3) {
    const unused = server.createChannelIfAbsent('/unused');
    await told(server, 'channelRemoved', (channel) => channel === unused);
  }
}
