import { errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey, type JWTVerifyOptions } from 'jose';
import { PerihelionError, type Refusal } from '../../src/index.js';
import { type Grant, grantOf } from './grant.js';
import { KeySet } from './key-set.js';
import type { PinnedKey } from './keys.js';
import type { JwtSettings } from './options.js';
import { tokenRefusals } from './refusals.js';

/** Never rejects: jose's errors carry the token's claims, and must not reach a log. */
export type Verify = (token: string) => Promise<Grant | Refusal>;

/** Without a `pinned` key it uses the key set, in which jose matches each key to its algorithms. */
export function verifier(
  { jwksUrl, issuer, audience, clockTolerance }: JwtSettings,
  pinned: PinnedKey | undefined,
  onOutage: (error: PerihelionError) => void,
): Verify {
  const keyFor = pinned ? () => pinned.key : new KeySet(jwksUrl as string, onOutage).keyFor;
  const options = { issuer, audience, algorithms: pinned?.algorithms, clockTolerance: clockTolerance / 1000 };
  return (token) => claimsOf(token, keyFor, options).then((claims) => grantOf(claims, clockTolerance), explain);
}

async function claimsOf(token: string, keyFor: JWTVerifyGetKey, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keyFor, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    // The token names no key, and the set has several of its kind.
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

const REASONS = new Map<unknown, string>([
  [errors.JWSSignatureVerificationFailed.code, 'the signature does not match'],
  [errors.JOSEAlgNotAllowed.code, 'the algorithm does not fit the key'],
  [errors.JOSENotSupported.code, 'the algorithm or a critical header is not supported'],
  [errors.JWKSNoMatchingKey.code, 'the key set has no such key'],
  [errors.JWSInvalid.code, 'not a signed JWT'],
  [errors.JWTInvalid.code, 'not a signed JWT'],
]);

function explain(error: unknown): Refusal {
  if (error instanceof PerihelionError) return tokenRefusals.keysUnavailable;
  if (error instanceof errors.JWTExpired) return tokenRefusals.expired;
  if (error instanceof errors.JWTClaimValidationFailed)
    return tokenRefusals.invalid(
      `the ${error.claim} claim is ${error.reason === 'missing' ? 'missing' : 'not accepted'}`,
    );
  return tokenRefusals.invalid(REASONS.get((error as errors.JOSEError).code) ?? 'its key cannot be used');
}
