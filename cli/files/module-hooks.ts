// Hooks into Node's module loader. They may run on a thread of their own, so this file imports little.
import type { LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import { compileFunction } from 'node:vm';
import { encodingOf, readBytes, readText } from './text.js';

const FROM = 'perihelion-from:';

/** A specifier that finds `name` as a module at `parentURL` would. Node has no stable call for that. */
export function seenFrom(parentURL: string, name: string): string {
  return FROM + new URLSearchParams({ parentURL, name }).toString();
}

export const resolve: ResolveHook = (specifier, context, next) => {
  if (specifier.startsWith(FROM)) {
    const { name = '', parentURL } = Object.fromEntries(new URLSearchParams(specifier.slice(FROM.length)));
    return next(name, { ...context, parentURL });
  }
  // A plugin gets the copy of Perihelion that is running: another would know neither its classes nor its transactions.
  const isOurs = /^perihelion(\/|$)/.test(specifier);
  return next(specifier, isOurs ? { ...context, parentURL: import.meta.url } : context);
};

/**
 * Loads the user's own files as they were saved. Node would garble what is not UTF-8, and would refuse
 * `export default` beside the package.json that `npm init` writes.
 */
export const load: LoadHook = (url, context, next) => {
  if (!/^file:.*\.[cm]?js$/i.test(url) || url.includes('/node_modules/')) return next(url, context);
  const file = fileURLToPath(url);
  const source = readText(file);
  const isModule = context.format === 'module' || !compilesAsCommonJs(source);
  // CommonJS whose source comes from a hook gets only part of `require`.
  if (!isModule && encodingOf(readBytes(file)) === 'utf-8' && url.endsWith('js')) return next(url, context);
  return { format: isModule ? 'module' : 'commonjs', source, shortCircuit: true };
};

function compilesAsCommonJs(source: string): boolean {
  try {
    compileFunction(source);
    return true;
  } catch {
    return false;
  }
}
