// Flags and environment variables hold only text. The schema says what each setting makes of it.
import { z } from 'zod';
import { errorOf } from '../../src/index.js';
import { commandSettings } from './schema.js';

type Description = z.core.JSONSchema.JSONSchema;

export interface TextSetting {
  /** JSON Schema's names for the types that it takes. */
  readonly types: readonly unknown[];
  readonly fallback: unknown;
}

const YES = /^(true|yes|on|1)$/i;
const NO = /^(false|no|off|0)$/i;
/** These hold objects or code, which text cannot spell. */
const NOT_TEXT = ['props', 'schemas', 'extensions', 'securityPolicy', 'scheduler.retryPolicy'];

/** By path, such as `limits.maxSessions`. */
export const textSettings: ReadonlyMap<string, TextSetting> = new Map(
  leavesOf(z.toJSONSchema(commandSettings, { io: 'input', unrepresentable: 'any' }), []),
);

function leavesOf(description: Description, steps: string[]): [string, TextSetting][] {
  const { properties, anyOf = [description] } = description;
  const path = steps.join('.');
  if (NOT_TEXT.includes(path)) return [];
  if (!properties) return [[path, { types: anyOf.flatMap(({ type }) => type), fallback: description.default }]];
  return Object.entries(properties).flatMap(([name, member]) => leavesOf(member as Description, [...steps, name]));
}

/** The value of the setting at `path`. `source` is the flag or variable, and `texts` has several if it is a list. */
export function fromText(path: string, texts: readonly string[], source: string): unknown {
  const types = textSettings.get(path)?.types ?? [];
  const [text = ''] = texts;
  const isSingle = texts.length === 1;
  const refuse = (expected: string): never => {
    throw errorOf('INVALID_USAGE', `${source} takes ${expected}, not ${JSON.stringify(text)}`, 'perihelion');
  };
  if (types.includes('array')) {
    // 1 and 0 do not count as booleans here, because people write them for a number of proxies.
    if (isSingle && types.includes('boolean') && /^(true|false)$/i.test(text)) return YES.test(text);
    return isSingle && types.includes('string') ? text : texts;
  }
  if (types.includes('boolean')) return YES.test(text) || (NO.test(text) ? false : refuse('true or false'));
  if (types.includes('integer')) return /^-?\d+$/.test(text) ? Number(text) : refuse('a whole number');
  if (types.includes('number')) return /^-?\d*\.?\d+$/.test(text) ? Number(text) : refuse('a number');
  return text;
}
