// The `t` object that a case receives: its private channels, its clients and its assertions.
import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from './client.mjs';
import { mismatch, patterns, show } from './match.mjs';

/** Cuts an outcome down to what explains a failure. */
function brief(value) {
  if (!value?.replies) return value;
  const { status, closed, timedOut, messages, text } = value;
  return { status, closed, timedOut, ...(messages.length ? { messages } : { text }) };
}

export class Context {
  /** Unique to this run of the case; deliveries on channels that lack it are ignored. */
  token = `t${randomBytes(6).toString('hex')}`;
  transcript = [];
  sleep = sleep;
  /** Matches the `elapsed` of a connect answered well before the 2000 ms timeout. */
  early = patterns.between(0, 1500);
  /** Matches the `elapsed` of a connect held for the whole timeout. */
  fullTimeout = patterns.between(1800, 3500);
  #abort = new AbortController();
  #startedAt = performance.now();
  #ids = 0;
  #clients = 0;

  constructor({ url, transport, strict }) {
    Object.assign(this, patterns, { url, transport, strict, signal: this.#abort.signal });
    setMaxListeners(0, this.signal);
  }

  /** A channel under this case's private prefix. */
  channel(suffix = '/a') {
    return `/${this.token}${suffix}`;
  }

  nextId() {
    return String(++this.#ids);
  }

  /** A client that has sent nothing yet. Options: transport, jar, clientId. */
  client(options) {
    return new Client(this, { ...options, name: `c${++this.#clients}` });
  }

  /** A client past its handshake (with `ext`), its first connect and its `subscribe` list. */
  async session({ ext, subscribe = [], ...options } = {}) {
    const client = this.client(options);
    this.expect(await client.handshake({ ext }), { successful: true, clientId: '<string>' });
    this.expect(await client.poll(), { reply: { successful: true } });
    for (const channel of subscribe) this.expect(await client.subscribe(channel), { successful: true });
    return client;
  }

  /** Publishes [channel, data, fields?] entries one after another from a fresh session. */
  async publish(...entries) {
    const publisher = await this.session();
    for (const entry of entries) this.expect(await publisher.publish(...entry), { successful: true });
  }

  expect(actual, pattern) {
    const problem = mismatch(actual, pattern);
    if (!problem) return;
    throw new Error(problem.startsWith('.') ? `${problem} in ${show(brief(actual))}` : problem);
  }

  fail(expected, actual) {
    throw new Error(`expected ${expected}, actual ${show(brief(actual))}`);
  }

  /** The only reply of an outcome, which over HTTP must have come with status 200. */
  replyOf(outcome) {
    if (outcome.replies.length !== 1 || (outcome.status ?? 200) !== 200) this.fail('one reply', outcome);
    return outcome.reply;
  }

  /** True for 4xx, a closed connection or successful:false; for 5xx too unless --strict. */
  isRefusal({ status, closed, replies }) {
    if (status >= 500) return !this.strict;
    return status >= 400 || closed !== undefined || replies.some((reply) => reply.successful === false);
  }

  /** Expects a refusal of any kind, after which the server must still open sessions. */
  async expectRefusal(outcome) {
    if (!this.isRefusal(outcome)) this.fail('a refusal (4xx, successful:false or a close)', outcome);
    await this.session();
  }

  /** For input that a server may either refuse or handle: if handled, it must match `pattern`. */
  async expectRefusalOr(outcome, pattern) {
    if (!this.isRefusal(outcome)) this.expect(outcome, pattern);
    await this.session();
  }

  log(line) {
    if (this.signal.aborted) return;
    const at = String(Math.round(performance.now() - this.#startedAt)).padStart(6);
    this.transcript.push(`${at} ${line.replace(/\s*\n\s*/g, ' ').slice(0, 600)}`);
  }

  /** Closes every request and socket the case left open. */
  dispose() {
    this.#abort.abort();
  }
}
