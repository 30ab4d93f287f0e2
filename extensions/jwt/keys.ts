import { createPrivateKey, createPublicKey, createSecretKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { errorOf } from '../../src/index.js';

/** A key with the algorithms that belong to it, the usual one first. A token cannot choose any other. */
export interface PinnedKey {
  readonly key: KeyObject;
  readonly algorithms: [string, ...string[]];
}

const MIN_RSA_BITS = 2048;
const ALGORITHMS = new Map<string | undefined, PinnedKey['algorithms']>([
  ['rsa', ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512']],
  ['prime256v1', ['ES256']],
  ['secp384r1', ['ES384']],
  ['secp521r1', ['ES512']],
  ['ed25519', ['EdDSA', 'Ed25519']],
]);

export function secretKey(secret: string): PinnedKey {
  return { key: createSecretKey(secret, 'utf8'), algorithms: ['HS256', 'HS384', 'HS512'] };
}

export function asymmetricKey(option: 'publicKey' | 'privateKey', source: string | KeyObject): PinnedKey {
  const key = typeof source === 'string' ? readKey(option, source) : source;
  if (`${key.type}Key` !== option) throw errorOf('INVALID_KEY', option, `it is a ${key.type} key`);
  const { namedCurve, modulusLength = MIN_RSA_BITS } = key.asymmetricKeyDetails ?? {};
  const kind = namedCurve ?? key.asymmetricKeyType;
  const algorithms = ALGORITHMS.get(kind);
  if (!algorithms) throw errorOf('INVALID_KEY', option, `it is of type ${kind}`);
  if (modulusLength < MIN_RSA_BITS) throw errorOf('INVALID_KEY', option, `it has only ${modulusLength} bits`);
  return { key, algorithms };
}

function readKey(option: 'publicKey' | 'privateKey', source: string): KeyObject {
  const create = option === 'publicKey' ? createPublicKey : createPrivateKey;
  const text = source.trim();
  try {
    if (text.startsWith('{')) return create({ key: JSON.parse(text) as JsonWebKey, format: 'jwk' });
    // Environment variables spell line breaks as \n, and config files indent.
    return create(text.replaceAll('\\n', '\n').replace(/^[ \t]+/gm, ''));
  } catch {
    // The parser's own message could quote the key.
    throw errorOf('INVALID_KEY', option, 'the text holds no such key');
  }
}
