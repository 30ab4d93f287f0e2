import { z } from 'zod';
import type { BayeuxServer, ChannelListener, Extension } from '../../src/index.js';
import { covers, errorOf, isChannelId, isMeta, isObject, parseOptions, Refusal } from '../../src/index.js';
import { andThen, firstAnswer } from '../../src/internal.js';
import { type Check, checkOf, isTypedSchema, type Problem } from './check.js';
import type { Covering, DataOf, JsonSchema, SchemaTable, TypedChannel, TypedSchema } from './types.js';

const schema = z.custom<TypedSchema | JsonSchema>(
  (value) => isTypedSchema(value) || isObject(value) || typeof value === 'boolean',
  'expected a zod schema or a JSON Schema',
);

export const payloadSchemasOptions = z.record(z.string(), schema).superRefine((table, context) => {
  for (const pattern of Object.keys(table)) {
    if (isChannelId(pattern) && !isMeta(pattern) && !pattern.endsWith('/')) continue;
    context.addIssue(`${JSON.stringify(pattern)} is not a channel or a wildcard such as /orders/**`);
  }
});

export interface PayloadSchemas<Table extends SchemaTable> extends Extension {
  /** The refusal that a publish of `data` would get, if any. */
  checkPayload(channelId: string, data: unknown): Promise<Refusal | undefined>;
  /** A typed handle on a channel, or a wildcard, that one of the schemas covers. */
  channel<Id extends string>(
    id: [Covering<keyof Table, Id>] extends [never] ? keyof Table & string : Id,
  ): TypedChannel<DataOf<Table, Id>>;
}

/**
 * Refuses a publish whose data does not fit every schema that covers its channel. The checks are channel
 * listeners, so they come after the policy, and other channels pay nothing. Data is never changed.
 */
export function payloadSchemas<const Table extends SchemaTable>(table: Table): PayloadSchemas<Table> {
  const schemas = Object.entries(parseOptions(payloadSchemasOptions, table, 'payload schemas'));
  const rules = schemas.map(([pattern, schema]) => ({ pattern, check: checkOf(pattern, schema) }));
  const checksFor = (id: string): Check[] =>
    rules.filter(({ pattern }) => covers(pattern, id)).map(({ check }) => check);
  let host: BayeuxServer | undefined;
  const installed = (): BayeuxServer => {
    if (!host) throw errorOf('SCHEMAS_NOT_INSTALLED');
    return host;
  };

  return {
    name: 'payloadSchemas',

    install(server) {
      host = server;
      for (const { pattern, check } of rules) server.createChannelIfAbsent(pattern).addListener(guard(server, check));
    },

    async checkPayload(channelId, data) {
      const problem = await firstProblem(checksFor(channelId), data);
      return problem && refusalOf(problem);
    },

    channel(id) {
      const checks = checksFor(id);
      if (checks.length === 0) throw errorOf('NO_SCHEMA', id);
      return typedChannel(installed, id, checks);
    },
  };
}

function guard(server: BayeuxServer, check: Check): ChannelListener {
  const refuse = (problem: Problem, channel: string, isFromServer: boolean): Refusal => {
    // Server code learns only that its publish was vetoed.
    if (isFromServer) server.logger.warn({ channel, ...problem }, "A publish does not fit its channel's schema.");
    return refusalOf(problem);
  };
  return {
    onMessage: (_, { id }, { data, clientId }) =>
      andThen(check(data), (problem) => problem && refuse(problem, id, !clientId)),
  };
}

function refusalOf({ path, reason }: Problem): Refusal {
  // Colons divide the parts of an error.
  const summary = `${path} ${reason}`.replaceAll(':', ',');
  return new Refusal(400, 'payload_invalid', { reason: summary, ext: { path, reason } });
}

/** Returns a promise only if a check does, so that a publish is otherwise encoded and ordered at its call. */
function firstProblem(checks: readonly Check[], data: unknown): ReturnType<Check> {
  return firstAnswer(checks, (check) => check(data));
}

function typedChannel<Data>(server: () => BayeuxServer, id: string, checks: readonly Check[]): TypedChannel<Data> {
  return {
    id,

    async publish(data, options) {
      const found = firstProblem(checks, data);
      const problem = found instanceof Promise ? await found : found;
      if (problem) throw errorOf('PAYLOAD_INVALID', id, `${problem.path} ${problem.reason}`);
      return server().publish(id, data, options);
    },

    addListener(listener) {
      const channel = server().createChannelIfAbsent(id);
      const untyped: ChannelListener = {
        onMessage: (sender, _, message) => listener(message.data as Data, sender, message),
      };
      channel.addListener(untyped);
      return () => channel.removeListener(untyped);
    },
  };
}
