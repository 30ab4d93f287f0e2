// Random clients against a real server: whatever they send, each request gets one reply, and nothing stays behind.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { Refusal } from 'perihelion';
import { replay } from 'perihelion/extensions';
import t from 'tap';
import WebSocket from 'ws';
import { isResponse, until } from '../support/scenario.js';
import { startServer } from '../support/server.js';
import { property } from './support.js';

const TRANSPORTS = ['websocket', 'long-polling', 'callback-polling'];
const CLIENTS = 3;

// Most of a run is spent waiting for sessions to expire.
t.jobs = 3;

const junk = fc.constantFrom(
  null,
  0,
  -1,
  1e99,
  '',
  '__proto__',
  true,
  [],
  [[]],
  {},
  { toString: 1 },
  '/a//b',
  '/meta/x',
);
const mostly = (usual) => fc.oneof({ arbitrary: usual, weight: 9 }, junk);
const channel = fc.constantFrom('/a', '/a', '/a/b', '/a/', '/kept', '/service/echo');
const pattern = fc.oneof(channel, fc.constantFrom('/**', '/a/*'));
const loose = (fields) => fc.record(fields, { requiredKeys: [] });
const extras = loose({
  ext: mostly(
    loose({
      ack: mostly(fc.oneof(fc.boolean(), fc.nat(3))),
      timesync: junk,
      replay: mostly(fc.record({ '/kept': fc.integer({ min: -2, max: 2 }) })),
    }),
  ),
  advice: mostly(loose({ timeout: mostly(fc.nat(20)), interval: mostly(fc.nat(20)) })),
});
const weighted = (weight, fields) => ({ weight, arbitrary: fc.record(fields) });
const meta = (name) => fc.constant(`/meta/${name}`);
const subscription = mostly(fc.oneof(pattern, fc.array(mostly(pattern), { maxLength: 3 })));
const message = fc
  .tuple(
    extras,
    fc.oneof(
      weighted(10, { channel: mostly(channel), data: fc.oneof(junk, fc.constant('x'.repeat(700))) }),
      weighted(6, { channel: meta('connect') }),
      weighted(6, { channel: meta('subscribe'), subscription }),
      weighted(2, { channel: meta('unsubscribe'), subscription }),
      weighted(1, { channel: meta('handshake') }),
      weighted(1, { channel: meta('disconnect') }),
      weighted(1, { channel: pattern, clientId: junk, ext: fc.constant({ binary: {} }) }),
    ),
  )
  .map((parts) => Object.assign({}, ...parts));

const step = fc.record({
  client: fc.nat(CLIENTS - 1),
  waits: fc.boolean(),
  action: fc.oneof(
    weighted(20, { batch: fc.array(message, { minLength: 1, maxLength: 4 }) }),
    weighted(2, { moveTo: fc.constantFrom(...TRANSPORTS) }),
    weighted(1, { drop: fc.constant(true) }),
    weighted(1, { kick: fc.boolean() }),
    weighted(1, { garbage: fc.constantFrom('{', '7', '[1]', '[null]', '\ufeff') }),
  ),
});

/** Sends without waiting, and keeps every request with the replies that it got. */
class Driver {
  requests = new Map();
  faults = [];
  #socket;
  #abort = new AbortController();

  constructor(url, transport) {
    Object.assign(this, { url, transport });
  }

  /** Resolves when all of the batch is answered, or its connection is gone. */
  send(batch) {
    const requests = batch.map((fields) => {
      const request = { message: { clientId: this.clientId, ...fields, id: String(this.requests.size) }, replies: 0 };
      request.done = new Promise((resolve) => (request.settle = resolve));
      this.requests.set(request.message.id, request);
      return request;
    });
    this.sendText(JSON.stringify(requests.map(({ message }) => message)), requests);
    return Promise.all(requests.map(({ done }) => done));
  }

  sendText(text, requests = []) {
    const ended = this.transport === 'websocket' ? this.#overSocket(text) : this.#overHttp(text);
    ended.then((isExcused) => {
      for (const request of requests) {
        request.hasEnded = true;
        request.isExcused ||= isExcused;
        request.settle();
      }
    });
  }

  drop() {
    this.#socket?.ws.terminate();
    this.#socket = undefined;
    this.#abort.abort();
    this.#abort = new AbortController();
  }

  async #overSocket(text) {
    const { ws, opened, closed } = (this.#socket ??= this.#openSocket());
    await opened;
    if (ws.readyState === WebSocket.OPEN) ws.send(text);
    await closed;
    return true;
  }

  #openSocket() {
    const ws = new WebSocket(this.url.replace('http', 'ws'));
    ws.on('error', () => {}).on('message', (data) => this.#read(new TextDecoder().decode(data)));
    const closed = new Promise((resolve) => ws.on('close', resolve)).then((code) => {
      if (code === 1011) this.faults.push('a socket closed with 1011');
      if (this.#socket?.ws === ws) this.#socket = undefined;
    });
    return { ws, closed, opened: once(ws, 'open').catch(() => {}) };
  }

  async #overHttp(text) {
    const { signal } = this.#abort;
    const isJsonp = this.transport === 'callback-polling';
    const options = { signal, headers: { cookie: 'BAYEUX_BROWSER=shared' } };
    try {
      const response = await (isJsonp
        ? fetch(`${this.url}?jsonp=f&message=${encodeURIComponent(text)}`, options)
        : fetch(this.url, { ...options, method: 'POST', body: text }));
      const body = await response.text();
      if (response.ok) this.#read(isJsonp ? body.slice('/**/f('.length, body.lastIndexOf(')')) : body);
      else if (![400, 409].includes(response.status)) this.faults.push(`HTTP ${response.status}: ${body}`);
      return response.status === 409;
    } catch (error) {
      if (!signal.aborted) this.faults.push(String(error.cause ?? error));
      return true;
    }
  }

  #read(text) {
    const messages = JSON.parse(text);
    if (!isResponse(messages)) this.faults.push(`against the schema: ${text}`);
    for (const reply of messages.filter((each) => 'successful' in each && 'id' in each && !('data' in each))) {
      const request = this.requests.get(reply.id);
      if (!request) this.faults.push(`a reply to nothing: ${text}`);
      else request.settle(request.replies++);
      if (reply.channel === '/meta/handshake' && reply.successful) this.clientId = reply.clientId;
    }
  }
}

/** Hooks of every kind, which answer as `script` says, in turn and round again. */
function addHooks(server, script) {
  let calls = 0;
  const failure = new Error('scripted');
  const answer = () => {
    const { verdict, delay } = script[calls++ % script.length];
    const decide = () => {
      if (verdict === 'throw') throw failure;
      return verdict === 'refuse' ? new Refusal(418, 'scripted') : verdict;
    };
    return delay ? delay().then(decide) : decide();
  };
  server.securityPolicy = { canHandshake: answer, canCreate: answer, canSubscribe: answer, canPublish: answer };
  server.addExtension({ name: 'scripted', incoming: answer, outgoing: answer });
  server.createChannelIfAbsent('/a/*').addListener({ onMessage: answer });
  server.addListener({ sessionAdded: (session) => calls % 2 && session.addListener({ onMessage: answer }) });
  return failure;
}

async function play(transports, steps, script) {
  const teardowns = [];
  const { server, url, logs } = await startServer(
    { teardown: (action) => teardowns.push(action) },
    {
      timeout: 30,
      maxInterval: 200,
      sweepPeriod: 5,
      extensions: [replay({ channels: ['/kept'] })],
      limits: { maxSessionQueueBytes: 4000, maxSubscriptions: 3, maxAdvisedTime: 30 },
    },
  );
  const drivers = transports.map((transport) => new Driver(url, transport));
  try {
    server.addService('/service/echo', async (_, { data }) => data);
    await Promise.all(
      drivers.map((driver, index) => driver.send([{ channel: '/meta/handshake', ext: { ack: index === 0 } }])),
    );
    const scripted = script && addHooks(server, script);
    const permanent = server.statistics.channels;

    for (const { client, waits, action } of steps) {
      const driver = drivers[client];
      if (action.moveTo) driver.transport = action.moveTo;
      else if (action.drop) driver.drop();
      else if (action.garbage) driver.sendText(action.garbage);
      else if (!action.batch)
        server.getSession(driver.clientId)?.disconnect(action.kick ? new Refusal(401, 'kicked') : undefined);
      else await Promise.race([driver.send(action.batch), waits ? sleep(50) : nextTurn()]);
    }
    const requests = drivers.flatMap((driver) => [...driver.requests.values()]);
    const wrong = () => requests.filter(({ replies, isExcused }) => replies > 1 || (replies === 0 && !isExcused));
    await Promise.race([Promise.all(requests.map(({ done }) => done)), sleep(10_000, undefined, { ref: false })]);
    const unanswered = wrong();

    // The clients vanish, and their sessions are left to expire.
    for (const driver of drivers) driver.drop();
    const isEmpty = ({ sessions, channels, queuedBytes }) =>
      sessions === 0 && channels === permanent && queuedBytes === 0;
    await until(() => isEmpty(server.statistics)).catch(() =>
      assert.fail(`left: ${JSON.stringify(server.statistics)}`),
    );

    assert.deepEqual(
      [...unanswered, ...wrong()].map(({ message, replies }) => ({ message, replies })),
      [],
    );
    assert.deepEqual(
      drivers.flatMap(({ faults }) => faults),
      [],
    );
    const errors = logs.filter(({ level, details }) => level === 'error' && details.err !== scripted);
    assert.deepEqual(
      errors.map(({ message, details }) => `${message}: ${details.err?.stack}`),
      [],
    );
  } finally {
    for (const driver of drivers) driver.drop();
    for (const teardown of teardowns) await teardown();
  }
}

const transports = fc.array(fc.constantFrom(...TRANSPORTS), { minLength: CLIENTS, maxLength: CLIENTS });
const steps = fc.array(step, { maxLength: 30, size: 'max' });
const verdict = fc.oneof({ arbitrary: fc.constant(true), weight: 8 }, fc.constantFrom(false, 'refuse', 'throw'));
const scriptOf = (...delays) =>
  fc.array(fc.record({ verdict, delay: fc.constantFrom(...delays) }), { minLength: 7, maxLength: 13 });
const [microtask, turn, timer] = [async () => {}, () => nextTurn(), () => sleep(2)];

property('any sequence of messages, with no hooks', [transports, steps], play, 15);
property('any sequence, with hooks that answer at once', [transports, steps, scriptOf(undefined)], play, 15);
property(
  'any sequence, with hooks that take their time',
  [transports, steps, scriptOf(undefined, microtask, turn, timer)],
  play,
  20,
);
