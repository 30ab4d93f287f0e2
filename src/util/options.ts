import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { errorOf } from '../errors/index.js';

/** The longest delay that Node's timers take. */
export const MAX_DELAY = 2 ** 31 - 1;

/** A schema for a time in milliseconds that a timer can wait. */
export const milliseconds = z.int().min(0).max(MAX_DELAY);

/** Checks `input` and fills in the defaults; throws `INVALID_OPTIONS`, naming each option that is wrong. */
export function parseOptions<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  subject: string,
): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  throw errorOf('INVALID_OPTIONS', subject, result.error.issues.map((issue) => describe(issue, schema)).join('; '));
}

/** " (did you mean ...?)" if one of `known` is near enough to `name`, or else nothing. */
export function suggestion(name: string, known: readonly string[]): string {
  if (known.length === 0) return '';
  const nearest = closest(name, known);
  return distance(name, nearest) <= Math.max(2, name.length / 2) ? ` (did you mean "${nearest}"?)` : '';
}

function describe(issue: z.core.$ZodIssue, root: z.ZodType): string {
  const path = issue.path.map(String);
  if (issue.code !== 'unrecognized_keys')
    return path.length > 0 ? `${path.join('.')}: ${issue.message}` : issue.message;
  const known = Object.keys(shapeOf(path.reduce(childOf, root)));
  return issue.keys
    .map((key) => `unknown option ${JSON.stringify([...path, key].join('.'))}${suggestion(key, known)}`)
    .join('; ');
}

function unwrap(schema: unknown): unknown {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault) {
    return unwrap(schema.unwrap());
  }
  return schema instanceof z.ZodPipe ? unwrap(schema.in) : schema;
}

function shapeOf(schema: unknown): Record<string, unknown> {
  const inner = unwrap(schema);
  return inner instanceof z.ZodObject ? inner.shape : {};
}

function childOf(schema: unknown, key: string): unknown {
  const inner = unwrap(schema);
  return inner instanceof z.ZodArray ? inner.element : shapeOf(inner)[key];
}
