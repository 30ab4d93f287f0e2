import { errorOf } from '../errors/index.js';

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** Low enough that no stored value can overflow the stack when it is read. */
const MAX_DEPTH = 512;

interface Flaw {
  readonly path: (string | number)[];
  readonly problem: string;
}

/** Like `JSON.stringify`, but throws `NOT_JSON` for what that would drop or change. */
export function strictJson(value: unknown, subject: string): string {
  const flaw = findFlaw(value, []);
  if (!flaw) return JSON.stringify(value);
  const place = flaw.path.length === 0 ? 'it' : JSON.stringify(flaw.path.reverse().join('.').slice(0, 120));
  throw errorOf('NOT_JSON', subject, `${place} ${flaw.problem}`);
}

function findFlaw(value: unknown, parents: object[]): Flaw | undefined {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : flawOf(`is ${value}`);
  if (value === undefined) return flawOf('is undefined');
  if (typeof value !== 'object') return flawOf(`is a ${typeof value}`);
  if (!Array.isArray(value) && !isPlain(value)) return flawOf(`is an instance of ${value.constructor?.name}`);
  if (parents.includes(value)) return flawOf('contains itself');
  if (parents.length >= MAX_DEPTH) return flawOf(`is nested more than ${MAX_DEPTH} deep`);

  parents.push(value);
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const flaw = findFlaw((value as Record<string, unknown>)[key], parents);
    if (!flaw) continue;
    flaw.path.push(key);
    return flaw;
  }
  parents.pop();
  return undefined;
}

function flawOf(problem: string): Flaw {
  return { path: [], problem };
}

/** It does not compare with `Object.prototype`, because each `vm` context has its own. */
function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
