// A large message is often a file in one string. JSON.stringify takes that a character at a time, and so
// does the search for numbers to keep exact, though such a string has nothing to escape and no numbers.

const LONG = 16 * 1024;
/** With more than this share outside its long strings, a text is better left to JSON.stringify. */
const MAX_REST = 1 / 64;

/** A string that is known to need no escaping. */
export class Verbatim {
  constructor(readonly text: string) {}
}

export interface Outline {
  /** The text, with each long string replaced by a NUL and its index. */
  readonly json: string;
  /** For JSON.parse: puts a `Verbatim` in those places. */
  revive(this: void, key: string, value: unknown): unknown;
}

/** Takes the long strings out of valid `json`. Returns `undefined` unless they make up nearly all of it. */
export function outlineOf(json: string): Outline | undefined {
  // Without a backslash no string holds a NUL, and every quotation mark begins or ends one.
  if (json.length < LONG || json.includes('\\') || !json.isWellFormed()) return undefined;
  const maxRest = json.length * MAX_REST;
  const strings: Verbatim[] = [];
  let rest = '';
  let from = 0;
  for (let open = json.indexOf('"'), close; open >= 0; open = json.indexOf('"', close + 1)) {
    if (rest.length + open - from > maxRest) return undefined;
    close = json.indexOf('"', open + 1);
    if (close - open < LONG || isKey(json, close)) continue;
    rest += `${json.slice(from, open)}"\\u0000${strings.length}`;
    strings.push(new Verbatim(json.slice(open + 1, (from = close))));
  }
  rest += json.slice(from);
  const revive = (_: string, value: unknown): unknown =>
    typeof value === 'string' && value[0] === '\0' ? strings[Number(value.slice(1))] : value;
  return rest.length > maxRest ? undefined : { json: rest, revive };
}

const isKey = (json: string, close: number): boolean => /^\s*:/.test(json.slice(close + 1));
