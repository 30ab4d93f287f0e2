// Hooks into Node's module loader. They may run on a thread of their own, so this file imports little.
import type { LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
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

/** Node reads every module as UTF-8, and silently garbles what is not. */
export const load: LoadHook = (url, context, next) => {
  if (!/^file:.*\.[cm]?js$/.test(url) || url.includes('/node_modules/')) return next(url, context);
  const file = fileURLToPath(url);
  const source = readText(file);
  if (encodingOf(readBytes(file)) === 'utf-8') return next(url, context);
  const format = context.format ?? (/^\s*module\.exports\b/m.test(source) ? 'commonjs' : 'module');
  return { format, source, shortCircuit: true };
};
