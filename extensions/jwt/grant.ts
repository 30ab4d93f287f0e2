import { z } from 'zod';
import { covers, type Refusal } from '../../src/index.js';
import { channelPattern } from '../channel-pattern.js';
import { tokenRefusals } from './refusals.js';

export type Claims = Readonly<Record<string, unknown>>;

/** What a verified token allows, and for how long. */
export interface Grant {
  readonly claims: Claims;
  readonly user: string | null;
  readonly subscribe: readonly string[];
  readonly publish: readonly string[];
  /** In milliseconds since 1970, the clock tolerance included. */
  readonly expiresAt: number;
  readonly issuedAt: number | undefined;
}

// Issuers write a list of one as a string, and a database's user id as a number.
const patterns = z.preprocess((claim) => [claim ?? []].flat(), z.array(channelPattern)).default([]);
const ourClaims = z.object({
  sub: z.union([z.string().min(1), z.int().transform(String)]).nullish(),
  subscribe: patterns,
  publish: patterns,
  exp: z.number().optional(),
  iat: z.number().optional(),
});

export function grantOf(claims: Claims, clockTolerance: number): Grant | Refusal {
  const { data, error } = ourClaims.safeParse(claims);
  if (!data) return tokenRefusals.invalid(`the ${String(error.issues[0]?.path[0])} claim is malformed`);
  const { sub, subscribe, publish, exp = Infinity, iat } = data;
  const expiresAt = exp * 1000 + clockTolerance;
  // jose compares whole seconds.
  if (expiresAt <= Date.now()) return tokenRefusals.expired;
  return { claims, user: sub ?? null, subscribe, publish, expiresAt, issuedAt: iat };
}

/** A wildcard is allowed only if it lies wholly inside one pattern. */
export function allows(grant: Grant, operation: 'subscribe' | 'publish', channelId: string): boolean {
  for (const pattern of grant[operation]) if (covers(pattern, channelId)) return true;
  return false;
}
