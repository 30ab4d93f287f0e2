// JSON.parse rounds 3889108265204450030 and turns 1.0 into 1, though a subscriber written in another
// language may tell the difference. Server code gets ordinary numbers; beside the message we keep a
// second parse in which such numbers are text, and put that text back wherever the number is unchanged.
// Long strings are put back in the same way, which is quicker than to encode them.
import { outlineOf, Verbatim } from './long-strings.js';
import { isObject, type Message } from './message.js';

/** A cheap first look, which may also match inside a string: many digits, an exponent, a trailing zero, -0. */
const SUSPECT = /[:,[]\s*(?:-?\d(?:[\d.]{15}|[\d.]*[eE]|\d*\.\d*0(?!\d)|\.0{6})|-0(?!\.))/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const SPELLING = /^#-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

const SPELLINGS = Symbol('spellings');
type Spelled = Message & { [SPELLINGS]?: unknown };

/** Notes how the numbers of `messages` were spelled in `json`, from which they were parsed. */
export function rememberDigits(json: string, messages: readonly Message[]): void {
  const outline = outlineOf(json);
  if (outline === undefined && !SUSPECT.test(json)) return;
  let isExact = true;
  const marked = (outline?.json ?? json).replace(STRING_OR_NUMBER, (token) => {
    if (token.startsWith('"') || String(Number(token)) === token) return token;
    isExact = false;
    return `"#${token}"`;
  });
  if (isExact && outline === undefined) return;
  const parsed: unknown = JSON.parse(marked, outline?.revive);
  const spellings: unknown[] = Array.isArray(parsed) ? parsed : [parsed];
  messages.forEach((message, index) => Object.defineProperty(message, SPELLINGS, { value: spellings[index] }));
}

/** Gives `copy` what is known of the numbers in `original`. */
export function carryDigits(original: Spelled, copy: Message): Message {
  const value = original[SPELLINGS];
  return value === undefined ? copy : Object.defineProperty(copy, SPELLINGS, { value });
}

/** Call it after moving a message's `data` into `data[field]`, so that its numbers keep their digits. */
export function nestDigits(message: Spelled, field: string): void {
  const spellings = message[SPELLINGS];
  if (isObject(spellings)) spellings.data = { [field]: spellings.data };
}

export function stringifyExactly(message: Spelled): string {
  const spellings = message[SPELLINGS];
  return spellings === undefined ? JSON.stringify(message) : (stringify(message, spellings) as string);
}

function stringify(value: unknown, spelling: unknown): string | undefined {
  if (spelling instanceof Verbatim && value === spelling.text) return `"${value}"`;
  if (typeof value === 'number' && typeof spelling === 'string' && SPELLING.test(spelling)) {
    if (Object.is(Number(spelling.slice(1)), value)) return spelling.slice(1);
  }
  if (Array.isArray(value) && Array.isArray(spelling)) {
    return `[${withCommas(Array.from(value, (item, index) => stringify(item, spelling[index]) ?? 'null'))}]`;
  }
  if (!isObject(value) || !isObject(spelling) || typeof value.toJSON === 'function') return JSON.stringify(value);
  const fields = Object.entries(value).flatMap(([key, inner]) => {
    const json = stringify(inner, Object.hasOwn(spelling, key) ? spelling[key] : undefined);
    return json === undefined ? [] : `${JSON.stringify(key)}:${json}`;
  });
  return `{${withCommas(fields)}}`;
}

/** `join` would copy a long string again for each level that it lies in. */
function withCommas(parts: readonly string[]): string {
  return parts.length === 0 ? '' : parts.reduce((all, part) => `${all},${part}`);
}
