import { parseArgs } from 'node:util';
import { errorOf } from '../src/index.js';
import { suggestion } from '../src/internal.js';

export interface Flag {
  /** What the help calls its value. A flag without one is a switch. */
  readonly value?: string;
  readonly repeats?: boolean;
  readonly short?: string;
  readonly help: string;
}

/** The flags that were given, each with its values. */
export type Given = ReadonlyMap<string, readonly string[]>;

/** Error messages name `command`. If a flag that does not repeat is given twice, the last value counts. */
export function readArguments(args: string[], flags: Record<string, Flag>, command: string): Given {
  const misuse = (problem: string): Error => errorOf('INVALID_USAGE', problem, command);
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { value, short }]) => [
      name,
      { type: value ? ('string' as const) : ('boolean' as const), ...(short && { short }) },
    ]),
  );
  const given = new Map<string, string[]>();
  // Node's strict mode is off, because its errors take several lines and do not suggest the right name.
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'option-terminator') continue;
    if (token.kind === 'positional') throw misuse(`Unexpected argument ${JSON.stringify(token.value)}`);
    const { name, rawName, value, inlineValue } = token;
    const flag = Object.hasOwn(flags, name) ? flags[name] : undefined;
    if (!flag) throw misuse(`Unknown flag ${rawName}${suggestion(name, Object.keys(flags)).replace('"', '"--')}`);
    if (!flag.value && value !== undefined) throw misuse(`${rawName} takes no value`);
    if (flag.value && (!value || (!inlineValue && value.startsWith('--'))))
      throw misuse(`${rawName} needs a value: --${name} ${flag.value}`);
    given.set(name, value === undefined ? [] : [...((flag.repeats && given.get(name)) || []), value]);
  }
  return given;
}

/** The flags as lines of a help text. */
export function listFlags(flags: Record<string, Flag>): string {
  const rows = Object.entries(flags).map(([name, { value, repeats, short, help }]) => ({
    usage: `${short ? `-${short}, ` : ''}--${name}${value ? ` ${value}` : ''}${repeats ? '...' : ''}`,
    help,
  }));
  const width = Math.max(...rows.map(({ usage }) => usage.length));
  return rows.map(({ usage, help }) => `  ${usage.padEnd(width)}  ${help}`).join('\n');
}
