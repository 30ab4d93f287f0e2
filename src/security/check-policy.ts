import { errorOf } from '../errors/error.js';
import { isObject } from '../message/message.js';
import type { SecurityPolicy } from './policy.js';

const METHODS = ['canHandshake', 'canCreate', 'canSubscribe', 'canPublish'];

/** A missing method allows, so a policy that cannot be asked, such as a promise of one, would let everyone in. */
export function checkedPolicy(policy: SecurityPolicy): SecurityPolicy {
  const fields: unknown = policy;
  const isMethod = (value: unknown): boolean => value === undefined || typeof value === 'function';
  if (isObject(fields) && !('then' in fields) && METHODS.every((name) => isMethod(fields[name]))) return policy;
  throw errorOf(
    'INVALID_ARGUMENT',
    'the security policy',
    `an object whose ${METHODS.join(', ')} are functions or absent`,
  );
}
