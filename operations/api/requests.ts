// Reads requests within the core's limits, and describes what is wrong with them.
import { Ajv, type ErrorObject } from 'ajv';
import type { FastifySchemaCompiler } from 'fastify';
import {
  type BayeuxServer,
  errorOf,
  isChannelId,
  isMeta,
  isWildcard,
  type Limits,
  messageOf,
  parseBatch,
  Refusal,
  refusals,
  withoutTrailingSlash,
} from '../../src/index.js';
import { apiRefusals, EntryRefusal } from './refusals.js';
import type { Schema } from './schemas.js';

/** The parsed body, or a refusal. Its entries remember how their numbers were spelled. */
export function parseBody(text: string, limits: Limits): unknown {
  const entries = parseBatch(text, limits);
  if (Array.isArray(entries)) return text.trimStart().startsWith('[') ? entries : entries[0];
  if (entries !== refusals.invalidJson && entries !== refusals.invalidBatch) return entries;
  // JSON.parse tells where the syntax is wrong, and the route's schema which entry is not an object.
  try {
    return JSON.parse(text);
  } catch (error) {
    return apiRefusals.invalidJson(messageOf(error));
  }
}

/** Fastify's own ajv would coerce a body's types and drop unknown fields, and the host may have replaced it. */
export function validatorCompiler(): FastifySchemaCompiler<Schema> {
  const settings = { meta: false, validateSchema: false };
  const forBodies = new Ajv(settings);
  const forText = new Ajv({ ...settings, coerceTypes: true, useDefaults: true });
  return ({ schema, httpPart }) => (httpPart === 'body' ? forBodies : forText).compile(schema);
}

/** `part` is the body, the querystring or the headers. */
export function explain(errors: readonly Partial<ErrorObject>[], part: string): Refusal | EntryRefusal {
  // A body may be one entry or a list, and has an error for each form. Only the one for the form it has is useful.
  const meant = errors.find(({ keyword, instancePath }) => instancePath || (keyword !== 'type' && keyword !== 'anyOf'));
  const { instancePath = '', keyword, params, message } = meant ?? errors[0] ?? {};
  const [, index, field] = /^(?:\/(\d+))?\/?(.*)$/.exec(instancePath) ?? [];
  const unknownField = JSON.stringify(String(params?.additionalProperty).slice(0, 80));
  const problem = keyword === 'additionalProperties' ? `has the unknown field ${unknownField}` : message;
  const refusal = apiRefusals.requestInvalid(`${field || (index ? 'the entry' : `the ${part}`)} ${problem}`);
  return index ? new EntryRefusal(refusal, Number(index)) : refusal;
}

/** The id of a channel that can carry messages, in the form that hooks see. */
export function checkChannel({ settings }: BayeuxServer, text: string): string | Refusal {
  const { maxChannelLength } = settings.limits;
  if (text.length > maxChannelLength || !isChannelId(text))
    return apiRefusals.channelInvalid(errorOf('INVALID_CHANNEL', text, maxChannelLength).message);
  const id = withoutTrailingSlash(text);
  return isWildcard(id) || isMeta(id) ? apiRefusals.channelInvalid(errorOf('NOT_PUBLISHABLE', id).message) : id;
}
