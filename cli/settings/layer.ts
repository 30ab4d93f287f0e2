import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readJson } from '../files/json.js';
import { isKeyText } from '../files/keys.js';
import { isFile } from '../files/text.js';
import { textSettings } from './text-settings.js';
import { isTree, type Tree, valueAt, withValue } from './tree.js';

/** The settings from one source: the flags, the environment or the config file. */
export interface Layer {
  /** The name of the source in error messages. */
  readonly source: string;
  readonly values: Tree;
}

type Rewrite = (value: unknown, folder: string) => unknown;

const onText =
  (rewrite: (text: string, folder: string) => unknown): Rewrite =>
  (value, folder) =>
    typeof value === 'string' && value !== '' ? rewrite(value, folder) : value;

const keyFile = onText((text, folder) => (isKeyText(text) ? text : absolute(text, folder)));
const schemaFile = onText((text, folder) => readJson(absolute(text, folder)));
const list = onText((text) => text.trim().split(/\s*,\s*/));

/** Makes a module's path absolute. Text that is no file, and does not look like a path, is left as a package name. */
const module = onText((text, folder) => {
  const file = absolute(text, folder);
  return /^([.~]|file:)/.test(text) || isFile(file) ? file : text;
});

const channels: Rewrite = (value, folder) =>
  typeof value === 'string' || Array.isArray(value) ? { channels: list(value, folder) } : value;

const plugin: Rewrite = (value, folder) => {
  const entry = typeof value === 'string' || typeof value === 'function' ? { module: value } : value;
  return isTree(entry) ? { ...entry, module: module(entry.module, folder) } : entry;
};

/** A number may come as text, as in `port: process.env.PORT` or in a config that a template has filled in. */
const number = onText((text) => (/^\s*-?\d+\s*$/.test(text) ? Number(text) : text));
const NUMBERS = [...textSettings].filter(([, { types }]) => types.includes('integer')).map(([path]) => path);

const REWRITES: Record<string, Rewrite> = {
  ...Object.fromEntries(NUMBERS.map((path) => [path, number])),
  data: onText(absolute),
  redis: onText((url) => ({ url })),
  app: module,
  plugins: (value, folder) => (Array.isArray(value) ? value.map((entry) => plugin(entry, folder)) : value),
  replay: channels,
  presence: channels,
  trustProxy: list,
  schemas: (value, folder) =>
    isTree(value)
      ? Object.fromEntries(Object.entries(value).map(([pattern, schema]) => [pattern, schemaFile(schema, folder)]))
      : value,
  'tls.key': keyFile,
  'tls.cert': keyFile,
  'jwt.publicKey': keyFile,
  'redis.tls.ca': keyFile,
  'redis.tls.cert': keyFile,
  'redis.tls.key': keyFile,
};

/** Spells out the short forms and makes paths absolute from `folder`. The schema reports wrong values later. */
export function layerOf(source: string, written: Tree, folder: string): Layer {
  let values = written;
  for (const [path, rewrite] of Object.entries(REWRITES)) {
    const value = valueAt(values, path);
    if (value !== undefined) values = withValue(values, path, rewrite(value, folder));
  }
  return { source, values };
}

/** No shell has expanded the ~ in a config file or in `--data=~/store`. */
export function absolute(path: string, folder: string): string {
  if (path.startsWith('file://')) return fileURLToPath(path);
  return /^~([/\\]|$)/.test(path) ? resolve(homedir(), path.slice(2)) : resolve(folder, path);
}
