// The JSON Schemas of the API. Requests are checked against them, and spec/openapi.json is made of them.

export type Schema = Record<string, unknown>;

/** All `properties` are required but those that are named `optional`. */
function object(properties: Record<string, Schema>, ...optional: string[]): Schema {
  const required = Object.keys(properties).filter((name) => !optional.includes(name));
  return { type: 'object', required, additionalProperties: false, properties };
}

const oneOrMany = (entry: Schema): Schema => ({ anyOf: [entry, { type: 'array', items: entry }] });
const count = (description: string): Schema => ({ type: 'integer', minimum: 0, description });

const channel = { type: 'string', description: 'A channel id that is neither a wildcard nor under /meta.' };
const data = { description: 'Any JSON value. Numbers keep their digits.' };
const user = { type: 'string', minLength: 1, description: "The sessions' `user`, which a token's `sub` sets." };

const Publication = object({ channel, data });
const UserMessage = object({ user, channel, data });

/** These have names in the OpenAPI description. */
export const models = {
  Publication,
  UserMessage,
  User: object({ user }),
  Published: object({ published: count('How many entries the request had.') }),
  Sent: object({ sent: count('How many entries the request had, whether or not their users were connected.') }),
  Disconnected: object({ disconnected: user }),
  Presence: object({ channel, users: { type: 'array', items: user } }),
  History: object({
    channel,
    first: count('The oldest replay id that is retained, or `last` + 1 if none is.'),
    last: count('The newest replay id ever issued, or 0.'),
    next: count('The `after` of the next page. There is more if it is below `last`.'),
    messages: {
      type: 'array',
      description: 'As subscribers got them, oldest first.',
      items: { ...Publication, additionalProperties: true },
    },
  }),
  Problem: object(
    {
      error: { type: 'string', description: 'A stable name for the cause.' },
      message: { type: 'string', description: 'What is wrong, for people.' },
      index: count('The place of the entry at fault, from 0.'),
    },
    'index',
  ),
} satisfies Record<string, Schema>;

export const publications = oneOrMany(Publication);
export const userMessages = oneOrMany(UserMessage);
export const presenceQuery = object({ channel });

export const historyQuery = object(
  {
    channel,
    after: { ...count('Only messages with a higher replay id.'), maximum: Number.MAX_SAFE_INTEGER, default: 0 },
    limit: { ...count('A page also ends at about 1 MiB.'), minimum: 1, maximum: 1000, default: 100 },
  },
  'after',
  'limit',
);

export const idempotencyHeader: Schema = {
  type: 'object',
  properties: {
    'idempotency-key': {
      type: 'string',
      minLength: 1,
      maxLength: 255,
      description: 'Requests that share a key take effect once, on whichever node they arrive.',
    },
  },
};
