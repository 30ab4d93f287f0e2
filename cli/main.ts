#!/usr/bin/env node
import { createRequire } from 'node:module';
import { messageOf } from '../src/index.js';
import { readArguments } from './arguments.js';
import { keepTicksQuick } from './quick-ticks.js';
import { FLAGS, help } from './settings/flags.js';
import { loadSettings } from './settings/load.js';
import { printable } from './settings/print.js';
import { token } from './token.js';

/** Resolves to the text to print before exiting, or to nothing once the server is running. */
async function run(args: string[]): Promise<string | void> {
  if (args[0] === 'token') return token(args.slice(1));
  const given = readArguments(args, FLAGS, 'perihelion');
  if (given.has('help')) return help();
  if (given.has('version')) return createRequire(import.meta.url)('perihelion/package.json').version;
  const loaded = await loadSettings(given, process.env);
  if (given.has('print-config')) return printable(loaded.settings);
  // Fastify is slow to load, so it is loaded only when there is something to serve.
  const { serve } = await import('./serve.js');
  return serve(loaded);
}

/** It calls `process.exit`, because a config or a plugin may have left a timer that keeps the process alive. */
function finish(stream: NodeJS.WriteStream, text: string, exitCode: number): void {
  stream.write(`${text}\n`, () => process.exit(exitCode));
}

keepTicksQuick();
try {
  const text = await run(process.argv.slice(2));
  if (text) finish(process.stdout, text, 0);
} catch (error) {
  finish(process.stderr, `perihelion: ${messageOf(error).replace(/\s*\n\s*/g, ' ')}`, 1);
}
