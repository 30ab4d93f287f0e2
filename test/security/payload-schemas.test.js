import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { payloadSchemas } from 'perihelion/extensions';
import t from 'tap';
import { z } from 'zod';
import { newSession, TRANSPORTS } from '../support/client.js';
import { startServer } from '../support/server.js';

const order = z.object({ items: z.array(z.object({ price: z.number() })) });

async function start(t, table, { transport, ...options } = {}) {
  const schemas = payloadSchemas(table);
  const started = await startServer(t, { extensions: [schemas], ...options });
  const client = await newSession(t, started.url, { transport, subscribe: ['/**'] });
  /** The path and the reason of a refusal, or undefined. */
  const problem = async (channel, data) => (await client.publish(channel, data)).ext;
  return { ...started, schemas, client, problem };
}

for (const transport of TRANSPORTS) {
  t.test(`a publish that does not fit is refused with the path and the reason (${transport})`, async (t) => {
    const { client } = await start(t, { '/orders/*': order, '/orders/**': z.any() }, { transport });
    t.match(await client.publish('/orders/1', { items: [{ price: 1 }, { price: '2' }] }), {
      successful: false,
      error: '400:data.items.1.price Invalid input, expected number, received string:payload_invalid',
      ext: { path: 'data.items.1.price', reason: 'Invalid input: expected number, received string' },
    });
    t.match(await client.publish('/orders/1/'), { ext: { path: 'data' } }, 'no data, and a trailing slash');
    await client.publish('/orders/1', { items: [], note: 'kept' });
    await client.publish('/orders/1/notes', 'free');
    t.strictSame(
      (await client.drain()).map(({ data }) => data),
      [{ items: [], note: 'kept' }, 'free'],
    );
  });
}

t.test('JSON Schemas of both drafts work, with formats, whether or not they name their draft', async (t) => {
  const pair = [{ type: 'string', format: 'email' }, { type: 'integer' }];
  const table = {
    '/07': { $schema: 'http://json-schema.org/draft-07/schema#', $id: 'pair', type: 'array', items: pair },
    '/07-unnamed': { $id: 'pair', type: 'array', items: pair },
    '/2020': { $schema: 'https://json-schema.org/draft/2020-12/schema', type: 'array', prefixItems: pair },
    '/2020-unnamed': { $ref: '#/$defs/pair', $defs: { pair: { prefixItems: pair } } },
  };
  const { problem } = await start(t, table);
  for (const id of Object.keys(table)) {
    t.equal(await problem(id, ['a@example.com', 1]), undefined, id);
    t.strictSame(await problem(id, ['a', 1]), { path: 'data.0', reason: 'must match format "email"' });
    t.strictSame(await problem(id, ['a@example.com', 1.5]), { path: 'data.1', reason: 'must be integer' });
  }
});

t.test('missing and surplus keys are named, however they are spelled', async (t) => {
  const properties = { constructor: true, 'a/b~': { type: 'null' } };
  const { problem } = await start(t, {
    '/a': { required: ['constructor'], properties, additionalProperties: false },
    '/never': false,
  });
  t.strictSame(await problem('/a', {}), { path: 'data.constructor', reason: 'is required' });
  t.strictSame(await problem('/a', { constructor: 1, x: 1 }), { path: 'data.x', reason: 'is not allowed' });
  t.match(await problem('/a', { constructor: 1, 'a/b~': 1 }), { path: 'data.a/b~' });
  t.equal((await problem('/a', { constructor: 1, ['x'.repeat(9999)]: 1 })).path.length, 200);
  t.match(await problem('/never', 1), { path: 'data' });
});

t.test('every covering schema applies, to services and asynchronously too', async (t) => {
  const isKnown = z.string().refine(async (name) => name === 'known', 'is unknown');
  const { server, schemas, problem } = await start(t, { '/service/**': isKnown, '/service/a': { maxLength: 3 } });
  const calls = [];
  server.addService('/service/*', (_, { data }) => void calls.push(data));
  t.match(await problem('/service/b', 'who'), { reason: 'is unknown' });
  t.match(await problem('/service/a', 'known'), { reason: /more than 3/ });
  t.equal(await problem('/service/b', 'known'), undefined);
  t.strictSame(calls, ['known']);
  t.match(await schemas.checkPayload('/service/a', 'known'), { code: 400, ext: { reason: /more than 3/ } });
  t.equal(await schemas.checkPayload('/other', 1), undefined);
});

t.test('a client that may not publish learns nothing of the schema', async (t) => {
  const { client } = await start(t, { '/a': order }, { securityPolicy: { canPublish: () => false } });
  t.match(await client.publish('/a', 1), { error: /publish_denied$/ });
});

t.test('server code is held to the schema, and a typed handle says why', async (t) => {
  const { server, schemas, client, logs } = await start(t, { '/orders/*': order });
  const heard = [];
  const remove = schemas.channel('/orders/*').addListener((data, sender) => heard.push([data, sender?.id]) < 3);
  const one = schemas.channel('/orders/1');
  await t.rejects(one.publish({ items: 1 }), { code: 'PAYLOAD_INVALID', message: /data\.items Invalid input/ });
  t.equal(await server.publish('/orders/1', { items: 1 }), false);
  t.match(logs, [{ level: 'warn', details: { channel: '/orders/1', path: 'data.items' } }]);

  const data = { items: [] };
  const publishing = one.publish(data);
  data.items = 'changed after the call';
  t.equal(await publishing, true);
  await client.publish('/orders/2', 'misfit');
  await client.publish('/orders/2', { items: [] });
  t.strictSame(heard, [
    [{ items: [] }, undefined],
    [{ items: [] }, client.clientId],
  ]);
  t.equal(await one.publish({ items: [] }), false, 'a listener can veto');
  remove();
  t.equal(await one.publish({ items: [] }), true);
  t.equal((await client.drain()).length, 3);
});

t.test('a schema that would not check what it seems to is refused at once', async (t) => {
  const refuses = (table, code, message) => t.throws(() => payloadSchemas(table), { code, message });
  refuses({ orders: order }, 'INVALID_OPTIONS', /"orders" is not a channel/);
  refuses({ '/meta/connect': order }, 'INVALID_OPTIONS', /not a channel/);
  refuses({ '/a': 'order.json' }, 'INVALID_OPTIONS', /\/a: expected a zod schema/);
  refuses({ '/a': { requierd: ['x'] } }, 'INVALID_SCHEMA', /unknown keyword: "requierd"/);
  refuses({ '/a': { type: 'string', format: 'emial' } }, 'INVALID_SCHEMA', /unknown format/);
  refuses({ '/a': { $async: true, type: 'string' } }, 'INVALID_SCHEMA', /\$async/);
  refuses({ '/a': { $schema: 'http://json-schema.org/draft-04/schema#' } }, 'INVALID_SCHEMA', /draft-04/);
  const schemas = payloadSchemas({ '/a': order });
  t.throws(() => schemas.channel('/b'), { code: 'NO_SCHEMA' });
  await t.rejects(schemas.channel('/a').publish({ items: [] }), { code: 'SCHEMAS_NOT_INSTALLED' });
});

t.test('the compiler checks what a typed handle publishes and hears', async (t) => {
  const compiler = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc');
  const project = fileURLToPath(new URL('types', import.meta.url));
  const { status, stdout } = spawnSync(process.execPath, [compiler, '--project', project], { encoding: 'utf8' });
  t.strictSame({ status, stdout }, { status: 0, stdout: '' });
});
