import { Ajv } from 'ajv';
import { readdirSync } from 'node:fs';
import t from 'tap';
import { isResponse, readSpec, scenario } from '../support/scenario.js';

const names = readdirSync(new URL('../../spec', import.meta.url)).filter((name) => name.endsWith('.schema.json'));

t.test('each schema fits its meta-schema, uses no unknown keyword, and is named after its file', async (t) => {
  const ajv = new Ajv({ strictTypes: false, schemas: names.map(readSpec) });
  t.ok(names.includes('request.schema.json'));
  for (const name of names) {
    t.ok(ajv.validateSchema(readSpec(name)), name);
    t.type(ajv.getSchema(name), 'function');
  }
});

t.test('the response schema refuses what a client would trip over', async (t) => {
  const wrong = [
    { channel: '/a', successful: false },
    { channel: '/a', successful: false, error: 'no code' },
    { channel: '/a', successful: true, id: 1 },
    { channel: '/meta/connect', successful: true, advice: { reconnect: 'later' } },
    { channel: '/a', data: 1, clientId: 'someone else' },
    { data: 1 },
  ];
  for (const message of wrong) t.notOk(isResponse([message]), JSON.stringify(message));
  t.notOk(isResponse({ channel: '/a', data: 1 }), 'always an array');
});

scenario('a field of the wrong type gets one unsuccessful reply that fits the schema', {}, async (t, { join }) => {
  const client = await join();
  const wrong = {
    channel: [undefined, null, 1, {}, [], '', '/'],
    clientId: [undefined, null, 1, {}, ''],
    ext: [1, 'x', []],
    advice: [1, 'x', []],
    subscription: [undefined, null, 1, {}, [], [1], ['/a', null], ''],
  };
  for (const [field, values] of Object.entries(wrong)) {
    for (const value of values) {
      const message = { channel: '/meta/subscribe', subscription: '/a', [field]: value };
      t.match(await client.ask(message), { successful: false, error: /^4\d\d:/ }, `${field}: ${JSON.stringify(value)}`);
    }
  }
  t.equal(client.session.subscriptions.size, 0);
});
