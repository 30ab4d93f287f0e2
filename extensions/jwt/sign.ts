import { parseOptions } from '../../src/index.js';
import { asymmetricKey, secretKey } from './keys.js';
import { type TokenOptions, tokenOptions } from './options.js';

/** Makes a token that the `jwt` extension accepts. Any JWT library can do the same. */
export async function signToken(options: TokenOptions): Promise<string> {
  const { secret, privateKey, keyId, expiresIn, issuer, audience, claims, ...ours } = parseOptions(
    tokenOptions,
    options,
    'token options',
  );
  const { key, algorithms } = secret === undefined ? asymmetricKey('privateKey', privateKey!) : secretKey(secret);
  const { SignJWT } = await import('jose');
  return new SignJWT({ iss: issuer, aud: audience, ...claims, ...ours })
    .setProtectedHeader({ alg: algorithms[0], typ: 'JWT', kid: keyId })
    .setIssuedAt()
    .setExpirationTime(Math.ceil((Date.now() + expiresIn) / 1000))
    .sign(key);
}
