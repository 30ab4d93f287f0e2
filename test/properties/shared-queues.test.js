// Queues that share their messages must behave just like queues that do not. With `maxQueue` set none share.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { BayeuxServer, Refusal } from 'perihelion';
import { ack } from 'perihelion/extensions';
import { property } from './support.js';

const CLIENTS = 5;
const quiet = { debug() {}, info() {}, warn() {}, error() {} };
const context = { headers: {}, cookies: {}, url: '', remoteAddress: null };

/** A socket without a network, so that both servers see the same turns of the event loop. */
function join(server, hasAck, channel) {
  const client = { received: [], batch: 0, isCongested: false };
  const send = (...lists) => {
    for (const { json } of lists.flat()) {
      const { clientId, ...message } = JSON.parse(json);
      if (clientId) client.session = server.getSession(clientId);
      if (typeof message.ext?.ack === 'number') client.batch = message.ext.ack;
      client.received.push(message);
    }
    return !client.isCongested;
  };
  const close = ({ error }) => client.received.push(error);
  const peer = { transport: { name: 'websocket' }, context, isOpen: true, bufferedBytes: 0, send, close };
  client.socket = server.openSocket({ ...peer, setPaused() {} });
  client.say = (message) => client.socket.receive(JSON.stringify({ ...message, clientId: client.session?.id }));
  client.say({ channel: '/meta/handshake', ext: { ack: hasAck } });
  client.say({ channel: '/meta/subscribe', subscription: channel });
  return client;
}

const evenOnly = { name: 'even', outgoing: (_, __, { data }) => parseInt(data ?? '0', 10) % 2 === 0 };
const byRights = { canSubscribe: (_, session, { id }) => id.endsWith('*') || !session.attributes.has(id) };

const ACTIONS = {
  publish: ({ server, channel, data }) => server.publish(channel, data),
  publishLazily: ({ server, channel, data }) => server.publish(channel, data, { lazy: true }),
  publishUnreliably: ({ server, channel, data }) => server.publish(channel, data, { unreliable: true }),
  publishAsClient: ({ client, channel, data }) => client.say({ channel, data }),
  deliver: ({ session, data }) => session.deliver(null, '/own', data),
  subscribe: ({ server, session, channel }) => server.createChannelIfAbsent(channel).subscribe(session),
  subscribeToAll: ({ server, session }) => server.createChannelIfAbsent('/*').subscribe(session),
  unsubscribe: ({ server, session, channel }) => server.createChannelIfAbsent(channel).unsubscribe(session),
  watch: ({ session }) => session.addExtension(evenOnly),
  unwatch: ({ session }) => session.removeExtension(evenOnly),
  hearSelf: ({ session }) => (session.broadcastToPublisher = !session.broadcastToPublisher),
  guard: ({ server }) => (server.securityPolicy = server.securityPolicy ? null : byRights),
  changeRights({ session, channel }) {
    if (!session.attributes.delete(channel)) session.attributes.set(channel, true);
    session.reauthorize();
  },
  deliverSlowly({ server, session, data }) {
    const slow = { name: 'slow', outgoing: async () => true };
    server.addExtension(slow);
    session.deliver(null, '/own', data);
    server.removeExtension(slow);
  },
  acknowledge: ({ client }) => client.say({ channel: '/meta/connect', ext: { ack: client.batch } }),
  loseBatch: ({ client }) => client.say({ channel: '/meta/connect', ext: { ack: client.batch - 1 } }),
  congest({ client }) {
    client.isCongested = !client.isCongested;
    if (!client.isCongested) client.socket.drained();
  },
  disconnect: ({ session }) => session.disconnect(),
  dropAndExpel({ client, session }) {
    client.socket.closed();
    session.disconnect(new Refusal(403, 'expelled'));
  },
};

async function play(options, members, steps) {
  const limits = { maxSessionQueueBytes: 600 };
  const server = new BayeuxServer({ logger: quiet, extensions: [ack()], limits, maxLazyTimeout: 60_000, ...options });
  server.addListener({ sessionRemoved: () => server.publish('/a', 'gone') });
  const clients = members.map(([hasAck, channel]) => join(server, hasAck, channel));
  const states = [];
  for (const [index, [action, who, channel, padding]] of steps.entries()) {
    const client = clients[who];
    const data = `${index}${'x'.repeat(padding)}`;
    if (action === 'turn') await nextTurn().then(nextTurn);
    else ACTIONS[action]({ server, client, session: client.session, channel, data });
    const queues = clients.map(({ session: { queue, endReason } }) => [queue.length, queue.bytes, endReason]);
    states.push({ queues, total: server.statistics.queuedBytes });
  }
  await nextTurn().then(nextTurn);
  const received = structuredClone(clients.map((client) => client.received));
  for (const { session } of clients) session.disconnect();
  await server.stop();
  assert.equal(server.statistics.queuedBytes, 0);
  return { states, received };
}

const action = fc.oneof(
  { weight: 6, arbitrary: fc.constant('publish') },
  { weight: 2, arbitrary: fc.constantFrom('turn', 'acknowledge') },
  { weight: 5, arbitrary: fc.constantFrom(...Object.keys(ACTIONS)) },
);
const channel = fc.constantFrom('/a', '/a', '/a', '/b');
const step = fc.tuple(action, fc.nat(CLIENTS - 1), channel, fc.constantFrom(0, 0, 0, 150));
const member = fc.tuple(fc.boolean(), fc.constantFrom('/a', '/a', '/b', '/*'));

property(
  'sessions get the same messages, and queues have the same sizes, whether or not they share',
  [fc.array(member, { minLength: CLIENTS, maxLength: CLIENTS }), fc.array(step, { maxLength: 40, size: 'max' })],
  async (members, steps) => {
    assert.deepEqual(await play({}, members, steps), await play({ maxQueue: 1000 }, members, steps));
  },
  600,
);
