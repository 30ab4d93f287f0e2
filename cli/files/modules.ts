import nodeModule from 'node:module';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { type Answer, errorOf, isObject, messageOf, type Plugin } from '../../src/index.js';
import { withDeadline } from '../../src/internal.js';
import * as hooks from './module-hooks.js';
import { codeOf, isFile, readBytes } from './text.js';

const OUR_FOLDER = new URL('../..', import.meta.url).href;
const SELF_EXPLANATORY = ['MODULE_EXPORT', 'PLUGIN_NOT_FOUND', 'FILE_UNREADABLE', 'FILE_ENCODING'];
let hasHooks = false;

/**
 * Imports a user's module and gives its default export to `use`. Whatever goes wrong names the module.
 * `module` is an absolute path, a package to look for from `folders`, or a function that needs no importing.
 */
export async function useModule<T>(
  module: string | Plugin,
  folders: readonly string[],
  timeout: number,
  use: (exported: unknown) => Answer<T>,
): Promise<T> {
  const name = typeof module === 'string' ? module : `The plugin ${module.name}`.trim();
  const run = async (): Promise<T> =>
    use(typeof module === 'string' ? defaultExport(await import(locate(module, folders))) : module);
  return withDeadline(
    run().catch((error: unknown) => Promise.reject(explain(error, name))),
    timeout,
    () => Promise.reject(errorOf('MODULE_FAILED', name, `it did not finish within ${timeout} ms`)),
  );
}

function locate(module: string, folders: readonly string[]): string {
  installHooks();
  if (isAbsolute(module)) {
    // Says why, if the file cannot be read.
    readBytes(module);
    return pathToFileURL(module).href;
  }
  for (const folder of folders) {
    try {
      const url = import.meta.resolve(hooks.seenFrom(pathToFileURL(join(folder, '/')).href, module));
      if (url.startsWith('file:') && isFile(fileURLToPath(url))) return url;
    } catch (error) {
      if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    }
  }
  throw errorOf('PLUGIN_NOT_FOUND', module, [...new Set(folders)].join(' or '));
}

function installHooks(): void {
  if (hasHooks) return;
  hasHooks = true;
  // From Node 22.15 on, hooks need no thread.
  const { registerHooks } = nodeModule as { registerHooks?: (hooks: object) => void };
  if (registerHooks) registerHooks(hooks);
  else nodeModule.register('./module-hooks.js', import.meta.url);
}

/** TypeScript and Babel put the default export of a CommonJS module one level deeper. */
function defaultExport({ default: exported }: { default?: unknown }): unknown {
  return isObject(exported) && exported.__esModule ? exported.default : exported;
}

/** Describes a failure of the user's code in one line. */
export function explain(error: unknown, module: string): unknown {
  if (SELF_EXPLANATORY.includes(codeOf(error))) return error;
  const problem = messageOf(error).split('\nRequire stack:')[0]?.replace(/\.$/, '');
  return errorOf('MODULE_FAILED', module, `${problem}${placeOf(error)}`).causedBy(error);
}

/** The first place in the stack that is in the user's own code. */
function placeOf(error: unknown): string {
  if (!(error instanceof Error)) return '';
  if (error instanceof SyntaxError) addPlaceToStack(error);
  const places = (error.stack ?? '').matchAll(/(?:^|\(|at (?:async )?)((?:file:|\/|[A-Z]:\\).*?):(\d+)(?::\d+\)?)?$/gm);
  for (const [, path = '', line] of places) {
    const url = path.startsWith('file:') ? path : pathToFileURL(path).href;
    const isLibrary = url.startsWith(OUR_FOLDER) || url.includes('/node_modules/');
    if (!isLibrary) return ` at line ${line} of ${fileURLToPath(url)}`;
  }
  return '';
}

/** Node adds the place of a syntax error to its stack only if the error is uncaught, or is thrown out of a script. */
function addPlaceToStack(error: SyntaxError): void {
  try {
    runInNewContext('throw error', { error });
  } catch {
    // This is `error` again.
  }
}
