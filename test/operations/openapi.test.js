import { readFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { presence, replay } from 'perihelion/extensions';
import t from 'tap';
import { describeApi } from '../../dist/operations/api/openapi.js';
import { apiRefusals } from '../../dist/operations/api/refusals.js';
import { newSession } from '../support/client.js';
import { namesUsers, startOperated } from './support.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const spec = JSON.parse(read('spec/openapi.json'));

t.test('the description is that of the routes', async (t) => {
  t.strictSame(spec, JSON.parse(describeApi()), 'if it is stale, run node test/operations/write-openapi.js');
});

t.test('requests and real answers fit the description', async (t) => {
  const channels = ['/a'];
  const extensions = [replay({ channels }), presence({ channels })];
  const { url, post, get } = await startOperated(t, { extensions, securityPolicy: namesUsers });
  await newSession(t, url, { ext: { user: 'ann' }, subscribe: channels });
  const ajv = new Ajv2020().addKeyword('components');
  const fits = ({ content }, value) =>
    ajv.validate({ ...content['application/json'].schema, components: spec.components }, value);
  const calls = [
    { name: 'publish', input: [{ channel: '/a', data: 1 }], expected: 200 },
    { name: 'publish', input: [{ channel: '/a' }], expected: 400 },
    { name: 'send', input: { user: 'bob', channel: '/a', data: 1 }, expected: 200 },
    { name: 'disconnect', input: { user: 'bob' }, expected: 200 },
    { name: 'presence', query: 'channel=/a', expected: 200 },
    { name: 'history', query: 'channel=/a', expected: 200 },
    { name: 'history', query: 'channel=/b', expected: 404 },
  ];
  for (const { name, input, query, expected } of calls) {
    const [{ requestBody, responses }] = Object.values(spec.paths[`/api/${name}`]);
    const { status, body } = await (requestBody ? post(name, input) : get(`/api/${name}?${query}`));
    t.equal(status, expected);
    t.ok(fits(responses[status], body), `the ${status} of ${name}`);
    if (requestBody) t.equal(fits(requestBody, input), status === 200);
  }
  t.strictSame(new Set(calls.map(({ name }) => `/api/${name}`)), new Set(Object.keys(spec.paths)));
});

t.test("the docs list each of the API's refusals with its status", async (t) => {
  const page = read('docs/http-api.md');
  for (const entry of Object.values(apiRefusals)) {
    const { code, kind } = typeof entry === 'function' ? entry('') : entry;
    t.match(page, new RegExp(`^\\| ${code} +\\| [^|]*\`${kind}\``, 'm'), kind);
  }
});
