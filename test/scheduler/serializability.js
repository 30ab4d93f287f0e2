// Runs random tasks concurrently, and compares all that can be observed with a serial run in commit order.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { listen, retryable } from './support.js';

const CHANNELS = ['/left', '/right'];
const ORDER = '/order';

const key = fc.constantFrom('a/1', 'a/2', 'a/3', 'b/1', 'b/2');
const step = fc.oneof(
  fc.tuple(fc.constantFrom('get', 'get', 'set', 'set', 'delete'), key),
  fc.tuple(fc.constantFrom('get', 'set'), key),
  fc.tuple(fc.constant('list'), fc.constantFrom('a/', 'b/', '')),
  fc.tuple(fc.constant('publish'), fc.constantFrom(...CHANNELS)),
  fc.tuple(fc.constant('pause')),
);
const plan = fc.record({
  steps: fc.array(step, { minLength: 1, maxLength: 8 }),
  node: fc.nat(11),
  // A task that `looks` commits nothing, so it has no place in the order but must still see a state that was.
  ending: fc.constantFrom('commits', 'commits', 'commits', 'commits', 'retries', 'fails', 'looks'),
});

/** Throws if the servers, which share one store, are not serializable. Resolves to the number of commits checked. */
export async function checkSerializability(servers, { seed = 1, runs = 40 } = {}) {
  const subscribers = [];
  for (const server of servers) {
    for (const channel of [ORDER, ...CHANNELS]) subscribers.push({ channel, ...(await listen(server, channel)) });
  }
  let commits = 0;
  const property = fc.asyncProperty(fc.array(plan, { minLength: 2, maxLength: 24, size: 'max' }), async (plans) => {
    commits += await checkRound(servers, subscribers, plans);
  });
  await fc.assert(property, { seed, numRuns: runs, endOnFailure: true });
  return commits;
}

async function checkRound(servers, subscribers, plans) {
  const { scheduler } = servers[0];
  await scheduler.runTask(async (tx) => (await tx.list('')).forEach(([key]) => tx.delete(key)));
  const sights = await Promise.all(plans.map((plan, id) => runForReal(servers[plan.node % servers.length], plan, id)));
  const heard = [];
  for (const subscriber of subscribers) heard.push((await subscriber.drain()).splice(0));

  const [order] = heard;
  const committers = [...plans.keys()].filter((id) => ['commits', 'retries'].includes(plans[id].ending));
  assert.deepEqual(
    order.toSorted((a, b) => a - b),
    committers,
    'each commit is announced once, and nothing else is',
  );

  const states = [new Map()];
  const sent = { [ORDER]: order, ...Object.fromEntries(CHANNELS.map((channel) => [channel, []])) };
  for (const id of order) {
    states.push(new Map(states.at(-1)));
    const sight = await perform(plans[id], id, modelOf(states.at(-1)), (channel, data) => sent[channel].push(data));
    assert.deepEqual(sights[id], sight, `task ${id} saw what it would have in a serial run`);
  }
  assert.deepEqual(await scheduler.runTask((tx) => tx.list('')), modelOf(states.at(-1)).list(''), 'the store');
  subscribers.forEach(({ channel }, index) => assert.deepEqual(heard[index], sent[channel], `messages on ${channel}`));

  for (const [id, plan] of plans.entries()) {
    if (order.includes(id)) continue;
    const possible = await Promise.all(states.map((state) => perform(plan, id, modelOf(new Map(state)), () => {})));
    assert.ok(
      possible.some((sight) => isDeepStrictEqual(sight, sights[id])),
      `task ${id} saw a state that never was`,
    );
  }
  return order.length;
}

/** Resolves to what the task saw in its last run. */
function runForReal(server, plan, id) {
  let mustRetry = plan.ending === 'retries';
  const task = async (tx) => {
    const sight = await perform(plan, id, tx, (channel, data) => server.publish(channel, data));
    if (plan.ending === 'looks') return sight;
    await server.publish(ORDER, id);
    if (plan.ending === 'fails') throw Object.assign(new Error('injected'), { sight });
    if (!mustRetry) return sight;
    mustRetry = false;
    throw retryable();
  };
  return server.scheduler.runTask(task).catch((error) => error.sight ?? Promise.reject(error));
}

/** All that a task writes and publishes depends on all that it has read, so a stale read spreads. */
async function perform({ steps, ending }, id, store, publish) {
  const sight = [];
  const digest = () => Buffer.from(JSON.stringify(sight)).reduce((sum, byte) => (sum * 31 + byte) % 99_991, id);
  for (const [action, target] of steps) {
    if (action === 'get' || action === 'list') sight.push(await store[action](target));
    else if (action === 'pause') await (store.isModel || nextTurn());
    else if (ending === 'looks') continue;
    else if (action === 'publish') await publish(target, { id, digest: digest() });
    else store[action](target, digest());
  }
  return sight;
}

function modelOf(state) {
  return {
    isModel: true,
    get: (key) => state.get(key),
    list: (prefix) => [...state].filter(([key]) => key.startsWith(prefix)).sort(([a], [b]) => (a < b ? -1 : 1)),
    set: (key, value) => state.set(key, value),
    delete: (key) => state.delete(key),
  };
}
