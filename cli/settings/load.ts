import { dirname } from 'node:path';
import { errorOf, parseOptions } from '../../src/index.js';
import type { Given } from '../arguments.js';
import { readJson } from '../files/json.js';
import { useModule } from '../files/modules.js';
import { CONFIG_VARIABLE, settingsInEnvironment } from './environment.js';
import { settingsInFlags } from './flags.js';
import { absolute, type Layer, layerOf } from './layer.js';
import { commandSettings, type Settings } from './schema.js';
import { isTree, merged, type Tree, valueAt, withValue } from './tree.js';

/** Of each group only one can be in force, so choosing one sets aside the others in the layers below. */
const ALTERNATIVES = [
  ['data', 'memory', 'redis.url'],
  ['jwt.secret', 'jwt.publicKey', 'jwt.jwksUrl'],
];

/** The other settings for Redis go with its URL. */
const whole = (path: string): string => (path === 'redis.url' ? 'redis' : path);

export interface Loaded {
  readonly settings: Settings;
  /** Where packages are looked for, in order. */
  readonly folders: readonly string[];
}

/** Flags beat the environment, which beats the config file. */
export async function loadSettings(given: Given, environment: NodeJS.ProcessEnv): Promise<Loaded> {
  const here = process.cwd();
  const named = given.get('config')?.[0] ?? environment[CONFIG_VARIABLE]?.trim();
  const file = named && absolute(named, here);
  const layers = [
    ...(file ? [layerOf(file, await readConfig(file), dirname(file))] : []),
    layerOf('the environment', settingsInEnvironment(environment), here),
    layerOf('the flags', settingsInFlags(given), here),
  ];
  return { settings: check(layers.reduce(stack, {}), layers), folders: file ? [dirname(file), here] : [here] };
}

async function readConfig(file: string): Promise<Tree> {
  if (/\.[cm]?[jt]s$/i.test(file)) {
    const timeout = commandSettings.shape.pluginTimeout.parse(undefined);
    const exported = await useModule(file, [], timeout, (value) => value);
    if (!isTree(exported)) throw errorOf('MODULE_EXPORT', file, '{ port: 8080 }');
    return exported;
  }
  const json = readJson(file);
  if (!isTree(json)) throw errorOf('INVALID_OPTIONS', `settings in ${file}`, 'expected an object, as in {"port":8080}');
  // `$schema` is for editors, and is not a setting.
  const { $schema: _, ...values } = json;
  return values;
}

function stack(below: Tree, { source, values }: Layer): Tree {
  let kept = below;
  for (const group of ALTERNATIVES) {
    const [chosen, rival] = group.filter((path) => valueAt(values, path));
    if (!chosen) continue;
    if (rival)
      throw errorOf('INVALID_OPTIONS', `settings in ${source}`, `choose either ${whole(chosen)} or ${whole(rival)}`);
    for (const path of group.filter((path) => path !== chosen).map(whole))
      if (valueAt(below, path) !== undefined) kept = withValue(kept, path, undefined);
  }
  // Plugins add up: trying one more with a flag must not drop the one that guards the server.
  const plugins = Array.isArray(below.plugins) && Array.isArray(values.plugins) && added(below.plugins, values.plugins);
  return { ...merged(kept, values), ...(plugins && { plugins }) };
}

function added(plugins: unknown[], more: Tree[]): unknown[] {
  return [
    ...plugins,
    ...more.filter(({ module }) => !plugins.some((entry) => isTree(entry) && entry.module === module)),
  ];
}

function check(values: Tree, layers: Layer[]): Settings {
  const { data, error } = commandSettings.safeParse(values);
  if (data) return data;
  const paths = error.issues.map((issue) => [...issue.path, ...('keys' in issue ? issue.keys.slice(0, 1) : [])]);
  const sources = new Set(paths.map((path) => sourceOf(path.map(String), layers)));
  return parseOptions(commandSettings, values, `settings in ${[...sources].join(' and ')}`);
}

/** Names the top layer that has the value. If none has it, it looks for the object that should contain the value. */
function sourceOf(steps: string[], layers: Layer[]): string | undefined {
  const layer = layers.findLast(({ values }) => valueAt(values, steps.join('.')) !== undefined);
  return steps.length === 0 ? layers[0]?.source : (layer?.source ?? sourceOf(steps.slice(0, -1), layers));
}
