import { EventEmitter, on, once } from 'node:events';
import jsforce from 'jsforce';
import { StreamingExtension } from 'jsforce/lib/api/streaming.js';
import { Refusal } from 'perihelion';
import t from 'tap';
import { newSession } from '../support/client.js';
import { invalidId, onEachEngine, publishAll, startRetaining } from './support.js';

const A = '/topic/a';

/** jsforce's streaming client, which disconnects before the server closes. */
function newJsforce(t, origin, replayId) {
  const connection = new jsforce.Connection({ instanceUrl: origin, accessToken: 'token', version: '58.0' });
  const client = connection.streaming.createClient([new StreamingExtension.Replay(A, replayId)]);
  t.teardown(async () => {
    await client.disconnect();
    // Faye would go on sending its unanswered connect to the closed server.
    for (const { timer } of Object.values(client._dispatcher._envelopes)) clearTimeout(timer);
    client._dispatcher._envelopes = {};
  });
  return client;
}

onEachEngine(t, (t, newStore) => {
  t.test('jsforce resumes from a replay id, and again by itself when its session ends', async (t) => {
    const canHandshake = (_, { context }) => context.headers.authorization === 'OAuth token';
    const { server, origin } = await startRetaining(t, { engine: newStore()(), securityPolicy: { canHandshake } });
    await publishAll(server, A, 1, 3);
    const events = new EventEmitter();
    const received = on(events, 'data');
    const next = async () => (await received.next()).value[0].event.replayId;
    await newJsforce(t, origin, 1).subscribe(A, (data) => events.emit('data', data));
    t.strictSame([await next(), await next()], [2, 3]);

    server.addListener({ sessionAdded: () => events.emit('session') });
    const again = once(events, 'session');
    server.sessions[0].disconnect(new Refusal(402, 'session_unknown', { advice: { reconnect: 'handshake' } }));
    await publishAll(server, A, 4, 5);
    await again;
    await server.publish(A, { n: 6 });
    t.strictSame([await next(), await next(), await next()], [4, 5, 6]);
  });

  t.test("jsforce gets Salesforce's error for an id that is gone", async (t) => {
    const { server, origin } = await startRetaining(t, { engine: newStore()(), retention: { maxMessages: 2 } });
    await publishAll(server, A, 1, 90);
    const client = newJsforce(t, origin, 82);
    const errors = [];
    client.addExtension({ incoming: (message, pass) => pass(message, message.error && errors.push(message.error)) });
    await t.rejects(Promise.resolve(client.subscribe(A, () => {})));
    t.strictSame(errors, [invalidId(82)]);
  });
});

t.test("EMP-Connector's map of all its channels is taken, and a filter is refused in plain words", async (t) => {
  const { server, url } = await startRetaining(t);
  await publishAll(server, A, 1, 2);
  const client = await newSession(t, url, { transport: 'long-polling', ext: { replay: true } });
  const ext = { replay: { [A]: 1, '/topic/b': 500 } };
  const filtered = await client.subscribe(`${A}?Region__c='EU'`, { ext });
  t.equal(filtered.error, '400:subscribe to the channel without its ?filter:filter_not_supported');
  await client.subscribe(A, { ext });
  t.match(await client.receive(), [{ data: { n: 2 } }]);
});

t.test('creation dates never go backwards as text, which aiosfstream relies on, even if the clock does', async (t) => {
  const { server } = await startRetaining(t);
  await server.publish(A, {});
  const earlier = Date.now() - 60_000;
  t.capture(Date, 'now', () => earlier);
  await server.publish(A, {});
  const [first, second] = (await server.history(A)).messages.map(({ data }) => data.event.createdDate);
  t.ok(second >= first);
});
