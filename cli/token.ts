import { signToken } from '../extensions/index.js';
import { errorOf } from '../src/index.js';
import { type Flag, listFlags, readArguments } from './arguments.js';
import { readKey } from './files/keys.js';
import { loadSettings } from './settings/load.js';

const COMMAND = 'perihelion token';
const EVERYTHING = ['/**'];
const SECONDS_IN: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 };

const FLAGS: Record<string, Flag> = {
  sub: { value: 'USER', help: 'The user that the token names' },
  subscribe: { value: 'PATTERN', repeats: true, help: 'Channels it may subscribe to' },
  publish: { value: 'PATTERN', repeats: true, help: 'Channels it may publish to' },
  'expires-in': { value: 'TIME', help: 'Seconds, or a time such as 15m, 12h or 7d (default 1h)' },
  'private-key': { value: 'FILE', help: 'Sign with this key instead of the secret' },
  'key-id': { value: 'ID', help: "The key's name in a key set" },
  config: { value: 'FILE', help: 'Take the secret, issuer and audience from this config' },
  help: { short: 'h', help: 'Print this help, and exit' },
};

const HELP = `Prints a token that a server with the same PERIHELION_JWT_SECRET accepts.

Usage: ${COMMAND} [FLAGS]

${listFlags(FLAGS)}

With neither --subscribe nor --publish, the token allows both on every channel.`;

/** Resolves to what `perihelion token` prints. */
export async function token(args: string[]): Promise<string> {
  const given = readArguments(args, FLAGS, COMMAND);
  if (given.has('help')) return HELP;
  const [sub, lifetime, keyFile, keyId] = ['sub', 'expires-in', 'private-key', 'key-id'].map(
    (name) => given.get(name)?.[0],
  );
  const { secret, issuer, audience } = (await loadSettings(given, process.env)).settings.jwt ?? {};
  if (!secret && !keyFile)
    throw errorOf(
      'INVALID_USAGE',
      'There is nothing to sign with; set PERIHELION_JWT_SECRET or give --private-key',
      COMMAND,
    );
  const unnamed = given.has('subscribe') || given.has('publish') ? [] : EVERYTHING;
  return signToken({
    ...(keyFile ? { privateKey: readKey(keyFile) } : { secret }),
    keyId,
    sub,
    subscribe: [...(given.get('subscribe') ?? unnamed)],
    publish: [...(given.get('publish') ?? unnamed)],
    expiresIn: lifetime === undefined ? undefined : millisecondsIn(lifetime),
    issuer: [issuer].flat()[0],
    audience,
  });
}

function millisecondsIn(time: string): number {
  const [, count, unit = ''] = /^([1-9]\d{0,8})([smhd]?)$/.exec(time) ?? [];
  if (!count) throw errorOf('INVALID_USAGE', `--expires-in takes a time such as 90s or 12h, not "${time}"`, COMMAND);
  return Number(count) * (SECONDS_IN[unit] ?? 1) * 1000;
}
