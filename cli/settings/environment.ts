import { closest, distance } from 'fastest-levenshtein';
import { errorOf } from '../../src/index.js';
import { FLAGS } from './flags.js';
import { fromText, textSettings } from './text-settings.js';
import { type Tree, withValue } from './tree.js';

const PREFIX = 'PERIHELION_';
export const CONFIG_VARIABLE = `${PREFIX}CONFIG`;
/** A deployment that fails to fill in one of these must not come up open to all. */
const NEVER_EMPTY = ['jwt.secret', 'jwt.publicKey', 'jwt.jwksUrl'];

const variableFor = (name: string): string => PREFIX + name.replace(/[.-]|(?=[A-Z])/g, '_').toUpperCase();

/** The path of each variable's setting. A variable is named after that path, or after the flag. */
const PATHS = new Map([
  ...Object.entries(FLAGS).flatMap(([name, { sets, value }]) =>
    sets && value ? [[variableFor(name), sets] as const] : [],
  ),
  ...[...textSettings.keys()].map((path) => [variableFor(path), path] as const),
]);

export function settingsInEnvironment(environment: NodeJS.ProcessEnv): Tree {
  let tree: Tree = {};
  for (const [variable, path] of PATHS) {
    // Values that come from files bring their line endings along.
    const text = environment[variable]?.trim();
    if (text === '' && NEVER_EMPTY.includes(path))
      throw errorOf('INVALID_USAGE', `${variable} is empty; give it a value, or unset it`, 'perihelion');
    // Kubernetes sets PERIHELION_PORT=tcp://... in every pod beside a service named perihelion.
    if (!text || (path === 'port' && text.startsWith('tcp://'))) continue;
    const isList = textSettings.get(path)?.types.includes('array');
    tree = withValue(tree, path, fromText(path, isList ? text.split(/\s*,\s*/).filter(Boolean) : [text], variable));
  }
  return tree;
}

/** Only near misses are reported, because plugins and platforms have variables with our prefix too. */
export function misspeltVariables(environment: NodeJS.ProcessEnv): string[] {
  const known = [CONFIG_VARIABLE, ...PATHS.keys()];
  return Object.keys(environment)
    .filter((variable) => variable.startsWith(PREFIX) && !known.includes(variable))
    .flatMap((variable) => {
      const meant = closest(variable.toUpperCase(), known);
      return distance(variable.toUpperCase(), meant) <= 2 ? [`${variable} is ignored. Did you mean ${meant}?`] : [];
    });
}
