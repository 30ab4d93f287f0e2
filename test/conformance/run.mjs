#!/usr/bin/env node
// Command line of the conformance suite: loads cases, runs them concurrently, reports.
import { readdir } from 'node:fs/promises';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { Context } from './context.mjs';

const USAGE = 'usage: node run.mjs URL [--cases DIR] [--only SUBSTRING] [--verbose] [--strict]';
const DEFAULT_TRANSPORTS = ['long-polling', 'websocket'];
const CONCURRENCY = 12;
const CASE_LIMIT = 15_000;

function quit(message) {
  console.error(message);
  process.exit(2);
}

function readOptions() {
  const options = {
    cases: { type: 'string', default: fileURLToPath(new URL('cases', import.meta.url)) },
    only: { type: 'string', default: '' },
    verbose: { type: 'boolean' },
    strict: { type: 'boolean' },
  };
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (positionals.length !== 1 || !positionals[0].startsWith('http://'))
      throw new Error('one http:// URL is required');
    return { ...values, url: positionals[0].replace(/\/$/, '') };
  } catch (error) {
    return quit(`${error.message}\n${USAGE}`);
  }
}

/** One run per case and transport, titled "topic: name [transport]". */
async function loadRuns(directory) {
  const files = await readdir(directory).catch((error) => quit(error.message));
  const runs = [];
  for (const file of files.filter((name) => name.endsWith('.mjs')).sort()) {
    const { default: cases } = await import(pathToFileURL(path.resolve(directory, file)));
    for (const { name, on = DEFAULT_TRANSPORTS, ...rest } of cases) {
      for (const transport of on)
        runs.push({ ...rest, transport, title: `${path.basename(file, '.mjs')}: ${name} [${transport}]` });
    }
  }
  return runs;
}

/** Resolves to { failure, transcript }; `failure` is undefined when the run passed. */
async function execute({ run, transport }, { url, strict }) {
  const t = new Context({ url, transport, strict });
  let timer;
  const overdue = new Promise((_, reject) => {
    timer = setTimeout(
      reject,
      CASE_LIMIT,
      new Error(`expected to finish within ${CASE_LIMIT} ms, actual still running`),
    );
  });
  try {
    await Promise.race([run(t), overdue]);
    return { transcript: t.transcript };
  } catch (error) {
    return { failure: error.message.replace(/\s*\n\s*/g, ' '), transcript: t.transcript };
  } finally {
    clearTimeout(timer);
    t.dispose();
  }
}

const options = readOptions();
const runs = (await loadRuns(options.cases)).filter((run) => run.title.includes(options.only));
if (runs.length === 0) quit('no case selected');

// An unscored session per transport, so that a cold server's start-up cost stays out of timed cases.
await Promise.all(DEFAULT_TRANSPORTS.map((transport) => execute({ transport, run: (t) => t.session() }, options)));

const queue = [...runs];
let failed = 0;
async function work() {
  for (let run; (run = queue.shift());) {
    const { failure, transcript } = await execute(run, options);
    if (failure) failed++;
    if (failure) console.log(`FAIL ${run.title}: ${failure}`);
    else if (options.verbose) console.log(`ok   ${run.title}`);
    if (options.verbose) console.log([...(run.note ? [`  note: ${run.note}`] : []), ...transcript].join('\n'));
  }
}
await Promise.all(Array.from({ length: CONCURRENCY }, work));

// Exit explicitly, once the output is flushed: an overdue case may still have timers pending.
process.stdout.write(`${runs.length - failed} passed, ${failed} failed\n`, () => process.exit(failed ? 1 : 0));
