import { dataOf, hold, range, scenario } from '../support/scenario.js';
import { batchOfSize, causeOf, nested } from './support.js';

/** Runs `pass` beside a bystander, which must keep its session and hear nothing of a refused publish. */
function limit(name, limits, pass) {
  scenario(name, { limits }, async (t, stage) => {
    const bystander = await stage.join({ subscribe: ['/watched'] });
    await pass(t, { ...stage, client: await stage.join() });
    await bystander.publish('/watched', 'unharmed');
    t.strictSame(dataOf(await bystander.drain()), ['unharmed']);
  });
}

for (const filler of ['x', '€']) {
  limit(`a message's size is counted in bytes (${filler})`, { maxMessageBytes: 2000 }, async (t, stage) => {
    const { server, client, reopen } = stage;
    t.match(await client.exchange(batchOfSize(client, 2000, filler)), [{ successful: true }]);
    const [refused] = await client.exchange(batchOfSize(client, 2001, filler));
    t.equal(refused.status ?? refused.closed, stage.transport === 'websocket' ? 1009 : 413);
    t.match(causeOf(refused), 'limits.maxMessageBytes');
    t.equal(server.statistics.refusals.get('message_too_large'), 1);
    t.match(await reopen(client).poll(), { successful: true }, 'the session outlives the refusal');
  });
}

limit('a batch with too many messages is refused whole', { maxBatchMessages: 10 }, async (t, { client }) => {
  const served = await client.send(...range(10).map((data) => ({ channel: '/a', data })));
  t.equal(served.filter((reply) => reply.successful).length, 10);
  const [refused] = await client.send(...range(11).map((data) => ({ channel: '/watched', data })));
  t.match(causeOf(refused), /limits\.maxBatchMessages is 10:batch_too_large/);
});

for (const field of ['data', 'ext', 'other']) {
  limit(`nesting is limited in a message's ${field}`, { maxJsonDepth: 8 }, async (t, { client }) => {
    // The message and the object in its field are two of the levels.
    t.match(await client.ask({ channel: '/a', data: 1, [field]: { a: nested(6) } }), { successful: true });
    t.match(await client.publish('/a', '['.repeat(99)), { successful: true }, 'brackets in a string are text');
    const refused = await client.ask({ channel: '/watched', data: 1, [field]: { a: nested(7) } });
    t.match(causeOf(refused), /limits\.maxJsonDepth is 8:nested_too_deep/);
  });
}

limit('a channel id has a longest length wherever it stands', { maxChannelLength: 40 }, async (t, { client }) => {
  const [longest, tooLong] = [40, 41].map((length) => '/'.padEnd(length, 'a'));
  const uses = [
    (id) => client.publish(id, 1),
    client.subscribe,
    (id) => client.subscribe(['/a', id]),
    client.unsubscribe,
  ];
  for (const use of uses) {
    t.match(await use(longest), { successful: true });
    t.match(await use(tooLong), { successful: false, error: /limits\.maxChannelLength is 40:/ });
  }
});

limit('a session has a most subscriptions', { maxSubscriptions: 3 }, async (t, { server, client }) => {
  t.match(await client.subscribe(['/a', '/b', '/c/*']), { successful: true });
  t.match(await client.subscribe('/a'), { successful: true }, 'a repeat takes no room');
  t.match(await client.subscribe('/d'), { error: /limits\.maxSubscriptions is 3:too_many_subscriptions/ });
  t.equal(server.getChannel('/d'), undefined);
  await client.unsubscribe('/a');
  t.match(await client.subscribe(['/d', '/e']), { error: /too_many_subscriptions/ });
  t.ok(client.session.subscriptions.size <= 3);
  t.match(await client.subscribe('/d'), { successful: true });
});

limit('the server has a most sessions', { maxSessions: 2 }, async (t, { client, open }) => {
  const late = open();
  const refused = await late.handshake();
  t.match(refused, { error: /limits\.maxSessions is 2:too_many_sessions/, advice: { interval: 5000 } });
  t.not(refused.advice.reconnect, 'none');
  await client.disconnect();
  t.match(await late.handshake(), { successful: true });
});

limit('the server has a most channels', { maxChannels: 3 }, async (t, { server, client }) => {
  t.match(await client.subscribe(['/a', '/b']), { successful: true });
  const error = /limits\.maxChannels is 3:too_many_channels/;
  t.match(await client.subscribe('/c'), { error });
  t.match(await client.publish('/c', 1), { error });
  t.match(await client.publish('/a', 1), { successful: true });
  t.equal(server.statistics.channels, 3);
});

limit('the times that a client advises have a ceiling', { maxAdvisedTime: 200 }, async (t, { client }) => {
  t.match(await client.connect({ advice: { timeout: 0, interval: 200 } }), { advice: { interval: 200 } });
  const { reply } = await hold(client, { advice: { timeout: 1e12, interval: 201 } });
  t.match(await reply, { successful: true, advice: { interval: 200 } });
});
