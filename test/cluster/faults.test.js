// FAULTS and SEED choose the run: FAULTS=60 SEED=7 node test/cluster/faults.test.js
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { ReplayExtension } from 'perihelion/client';
import t from 'tap';
import { until } from '../engine/support.js';
import { startCable } from '../support/cable.js';
import { HttpClient } from '../support/client.js';
import { startCometD } from '../support/cometd.js';
import { startCommand } from '../support/command.js';
import { freePort } from '../support/free-port.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { startBalancer } from './balancer.js';
import { range } from './support.js';

const SEED = Number(process.env.SEED ?? 1);
const CHANNEL = '/numbers';
const LONGER_THAN_A_LEASE = 10_000;

/** Each takes the cluster, one of its nodes, and a time of up to a second. */
const faults = {
  async 'kill a node'(_, node, time) {
    await node.process.stop('SIGKILL');
    await sleep(time);
    await node.start();
  },
  async 'stop a node'(_, node) {
    await node.process.stop('SIGTERM');
    await node.start();
  },
  'pause a node': (_, node, time) => pause(node, time),
  'pause a node past its lease': (_, node) => pause(node, LONGER_THAN_A_LEASE),
  async 'restart Redis'({ redis }, _, time) {
    await redis.stop();
    await sleep(time);
    await redis.start();
  },
  async 'cut a node off from Redis'(_, { cable }, time) {
    cable.losesAnswers = true;
    await sleep(50);
    cable.unplug();
    await sleep(time);
    cable.plugIn();
  },
  "cut the clients' connections": ({ balancer }) => balancer.cut(),
};

async function pause({ process: { child } }, time) {
  child.kill('SIGSTOP');
  await sleep(time);
  child.kill('SIGCONT');
}

/** Rounds in which every kind of fault comes once, in a seeded order. */
function planOf(count) {
  const kinds = Object.keys(faults);
  const rounds = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), { seed: SEED, numRuns: count });
  const details = fc.record({ node: fc.nat(2), time: fc.nat(1000), rest: fc.nat(700) });
  const order = rounds.flat();
  const sampled = fc.sample(fc.noBias(details), { seed: SEED, numRuns: count });
  return sampled.map((detail, index) => ({ kind: order[index], ...detail }));
}

async function startNode(t, redis, outputs) {
  const [cable, port] = await Promise.all([startCable(t, redis.port), freePort()]);
  const flags = ['--port', port, '--redis', `redis://127.0.0.1:${cable.port}`, '--replay', CHANNEL];
  const node = {
    cable,
    port,
    async start() {
      node.process = await startCommand(t, flags);
      outputs.push(node.process.output);
    },
  };
  await node.start();
  return node;
}

async function startSubscriber(t, url, transport) {
  const subscriber = { transport, messages: [], gaps: [], subscribes: 0 };
  const replay = new ReplayExtension({ onGap: (gap) => subscriber.gaps.push(gap) });
  await startCometD(t, url, { transport, extensions: { replay }, logLevel: 'error' });
  replay.subscribe(CHANNEL, ({ data }) => subscriber.messages.push(data), {
    onSubscribed: () => subscriber.subscribes++,
  });
  await until(() => subscriber.subscribes > 0);
  return subscriber;
}

/** Gives up on a request after a second, so that a paused node does not stop the publishing. */
async function impatiently(client, request) {
  const timer = setTimeout(() => client.close(), 1000);
  return request.catch(() => ({})).finally(() => clearTimeout(timer));
}

/** Publishes numbers, each once, and notes what it was told of each: `yes`, `no` or `unknown`. */
async function publishNumbers(url, name, run) {
  const verdicts = [];
  let client;
  while (!run.isOver || verdicts.at(-1) !== 'yes') {
    await sleep(10);
    if (!client) {
      client = new HttpClient(url);
      if (!(await impatiently(client, client.handshake())).successful) client = undefined;
      continue;
    }
    const reply = await impatiently(client, client.publish(CHANNEL, { name, n: verdicts.length }));
    const isRefused = /^402:|store_unavailable/.test(reply.error);
    verdicts.push(reply.successful ? 'yes' : isRefused ? 'no' : 'unknown');
    // A publish of unknown outcome may still be on its way to a paused node, so its session is not used again.
    if (!reply.successful) client = undefined;
  }
  return verdicts;
}

const plan = planOf(Number(process.env.FAULTS ?? Object.keys(faults).length));
const timeout = 120_000 + plan.length * 10_000;
t.setTimeout(timeout);

t.test('every answered publish reaches every client once and in order', { ...needsRedis, timeout }, async (t) => {
  const redis = await startRedis(t, { appendOnly: true });
  const outputs = [];
  const nodes = await Promise.all(range(3).map(() => startNode(t, redis, outputs)));
  const ports = nodes.map(({ port }) => port);
  const balancer = await startBalancer(t, ports);
  const subscribers = [];
  for (const index of range(6)) {
    subscribers.push(await startSubscriber(t, balancer.url, index % 2 ? 'websocket' : 'long-polling'));
  }

  const run = { isOver: false };
  const publishing = Promise.all(range(3).map((name) => publishNumbers(balancer.url, name, run)));
  for (const { kind, node, time, rest } of plan) {
    t.comment(`${kind} (node ${node}, ${time} ms)`);
    await faults[kind]({ redis, balancer }, nodes[node], time);
    await sleep(300 + rest);
  }
  run.isOver = true;
  const verdicts = await publishing;

  const stored = Number.parseInt(redis.cli('hget', 'perihelion:heads', CHANNEL), 10);
  await until(() => subscribers.every(({ messages }) => messages.at(-1)?.event.replayId >= stored), 60_000).catch(
    () => {},
  );
  const textOf = (messages) => messages.map(({ name, n, event }) => `${event.replayId} ${name} ${n}`).join();
  const [{ messages: stream }] = subscribers;
  for (const { transport, messages, gaps } of subscribers) {
    const firstWrong = messages.findIndex(({ event }, index) => event.replayId !== index + 1);
    const seen = { count: messages.length, firstWrong, gaps, isSame: textOf(messages) === textOf(stream) };
    t.strictSame(seen, { count: stored, firstWrong: -1, gaps: [], isSame: true }, `a ${transport} client`);
  }
  for (const [name, told] of verdicts.entries()) {
    const numbers = stream.filter((data) => data.name === name).map(({ n }) => n);
    const thatWere = (verdict, all) => all.filter((n) => told[n] === verdict).join();
    t.ok(thatWere('yes', numbers) === thatWere('yes', range(told.length)), 'what was confirmed came, in order');
    t.equal(thatWere('no', numbers), '', 'what was refused did not');
    t.equal(new Set(numbers).size, numbers.length, 'nothing came twice');
  }
  const errors = outputs
    .flatMap(({ all }) => all.split('\n'))
    .filter((line) => /^[^{]|"level":(50|60|"error")/.test(line));
  t.strictSame(
    errors.filter((line) => !/listening at|Redis is away/.test(line)),
    [],
  );

  const count = (verdict) => verdicts.flat().filter((each) => each === verdict).length;
  t.comment(`seed ${SEED}, ${plan.length} faults: ${count('yes')} confirmed, ${count('no')} refused,`);
  t.comment(
    `${count('unknown')} unknown, ${stored} stored; subscribes: ${subscribers.map((each) => each.subscribes).join()}`,
  );
});
