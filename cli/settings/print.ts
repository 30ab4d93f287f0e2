import type { Settings } from './schema.js';
import { isTree } from './tree.js';

const MASK = '***';
/** Secrets are recognised by their names, because props and plugins' options can contain anything. */
const SECRET_NAME = /secret|pass|pwd|token|key|credential|auth|signature|^sig$/i;
const MAX_DEPTH = 32;

/** The settings in force as JSON, with nothing secret in it. */
export function printable(settings: Settings): string {
  const { data, memory, redis, schemas, extensions } = settings;
  return JSON.stringify(
    {
      ...(shown(settings, false, 0) as object),
      data: memory || redis ? undefined : data,
      // Schemas are not masked by name. A property called `password` there describes a secret, but contains none.
      schemas: schemas && shown(schemas, undefined, 0),
      extensions: extensions.map(({ name }) => name),
    },
    null,
    2,
  );
}

/** If `isSecret` is undefined, names are not checked for secrets at any depth. */
function shown(value: unknown, isSecret: boolean | undefined, depth: number): unknown {
  if (depth > MAX_DEPTH) return '[...]';
  if (Array.isArray(value)) return value.map((item) => shown(item, isSecret, depth + 1));
  if (isTree(value)) {
    const isSecretUnder = (name: string): boolean | undefined =>
      isSecret === false ? SECRET_NAME.test(name) : isSecret;
    return Object.fromEntries(
      Object.entries(value).map(([name, member]) => [name, shown(member, isSecretUnder(name), depth + 1)]),
    );
  }
  if (value === null || value === undefined || typeof value === 'boolean') return value;
  if (isSecret) return MASK;
  if (typeof value === 'string') return value.includes('PRIVATE KEY-----') ? MASK : withoutCredentials(value);
  return typeof value === 'number' ? value : `[${value.constructor?.name}]`;
}

function withoutCredentials(text: string): string {
  return text
    .replace(/(:\/\/)(?:([^:/@\s]*:)\S*|[^/@\s]+)@/g, `$1$2${MASK}@`)
    .replace(/(?<=^|[?&; ])([\w-]+)=[^&;\s]*/g, (pair, name: string) =>
      SECRET_NAME.test(name) ? `${name}=${MASK}` : pair,
    );
}
