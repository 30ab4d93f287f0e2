import { type Route, routes } from './routes.js';
import { idempotencyHeader, models, type Schema } from './schemas.js';

const PROBLEMS = {
  common: {
    400: 'The request is at fault, and nothing was done.',
    401: 'The key is missing or wrong.',
    503: 'The store or the server is unavailable. Try again.',
  },
  GET: { 404: 'The server does not keep this for the channel.' },
  POST: {
    408: 'The body did not arrive in time.',
    413: 'The body or the list is past a limit.',
    415: 'The charset or the content encoding is unknown.',
    422: 'The Idempotency-Key has come with another request before.',
  },
};

/** The text of spec/openapi.json, from the schemas that the routes check requests against. */
export function describeApi(): string {
  const document = {
    openapi: '3.1.0',
    info: { title: 'Perihelion HTTP API', version: '1', description: 'For back ends in any language.' },
    servers: [{ url: 'http://127.0.0.1:8080' }],
    security: [{ key: [] }],
    paths: Object.fromEntries(routes.map((route) => [`/api/${route.name}`, pathOf(route)])),
    components: { securitySchemes: { key: { type: 'http', scheme: 'bearer' } }, schemas: models },
  };
  const names = new Map<unknown, string>(Object.entries(models).map(([name, schema]) => [schema, name]));
  return JSON.stringify(document, function (this: unknown, _, value: unknown) {
    return this !== models && names.has(value) ? { $ref: `#/components/schemas/${names.get(value)}` } : value;
  });
}

function pathOf({ method, name, summary, input, output }: Route): Schema {
  const request =
    method === 'GET'
      ? { parameters: parametersOf(input, 'query') }
      : { parameters: parametersOf(idempotencyHeader, 'header'), requestBody: { required: true, ...json(input) } };
  const problems = Object.entries({ ...PROBLEMS.common, ...PROBLEMS[method] });
  const responses = {
    200: { description: 'Done.', ...json(output) },
    ...Object.fromEntries(problems.map(([status, description]) => [status, { description, ...json(models.Problem) }])),
  };
  return { [method.toLowerCase()]: { operationId: name, summary, ...request, responses } };
}

function parametersOf({ properties, required = [] }: Schema, place: 'query' | 'header'): Schema[] {
  return Object.entries(properties as Record<string, Schema>).map(([name, { description, ...schema }]) => ({
    name,
    in: place,
    description,
    required: (required as string[]).includes(name),
    schema,
  }));
}

function json(schema: Schema): Schema {
  return { content: { 'application/json': { schema } } };
}
