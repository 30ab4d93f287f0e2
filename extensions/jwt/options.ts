import { KeyObject } from 'node:crypto';
import { z } from 'zod';
import { milliseconds } from '../../src/index.js';
import { channelPattern } from '../channel-pattern.js';

const text = z.string().min(1);
const texts = z.union([text, z.array(text).min(1)]);

// Whoever knows a public key could sign with it, if it were taken for a secret.
const secret = text.refine((value) => !value.includes('-----BEGIN'), 'this is a key in PEM form, not a shared secret');

const key = z.custom<string | KeyObject>(
  (value) => typeof value === 'string' || value instanceof KeyObject,
  'expected PEM or JWK text, or a KeyObject',
);

const isOne = (...values: unknown[]): boolean => values.filter((value) => value !== undefined).length === 1;

/** The options without the check that one key is given, for a config that gathers them from several places. */
export const jwtSettings = z.strictObject({
  /** Shared with whoever signs the tokens, for HS256, HS384 and HS512. */
  secret: secret.optional(),
  /** An RSA, EC or Ed25519 key or certificate. */
  publicKey: key.optional(),
  /** Where the issuer publishes its keys. */
  jwksUrl: z.url({ protocol: /^https?$/, error: 'expected an http or https URL' }).optional(),
  /** What `iss` must be, or be one of. */
  issuer: texts.optional(),
  /** What `aud` must name, or name one of. */
  audience: texts.optional(),
  /** How far the issuer's clock may be from ours, in milliseconds. It widens `nbf` and `exp` alike. */
  clockTolerance: milliseconds.default(0),
});

export const jwtOptions = jwtSettings.refine(
  (options) => isOne(options.secret, options.publicKey, options.jwksUrl),
  'give exactly one of secret, publicKey and jwksUrl',
);

export const tokenOptions = z
  .strictObject({
    secret: secret.optional(),
    privateKey: key.optional(),
    /** The `kid` under which a key set lists the key. */
    keyId: text.optional(),
    /** The user. */
    sub: text.optional(),
    subscribe: z.array(channelPattern).default([]),
    publish: z.array(channelPattern).default([]),
    /** In milliseconds, rounded up to a whole second. */
    expiresIn: z
      .int()
      .positive()
      .default(60 * 60 * 1000),
    issuer: text.optional(),
    audience: texts.optional(),
    /** Further claims. */
    claims: z.record(z.string(), z.json()).default({}),
  })
  .refine((options) => isOne(options.secret, options.privateKey), 'give exactly one of secret and privateKey');

export type JwtOptions = z.input<typeof jwtOptions>;
export type JwtSettings = z.output<typeof jwtOptions>;
export type TokenOptions = z.input<typeof tokenOptions>;
