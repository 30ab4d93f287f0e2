// Runs the benchmarks and holds each against its targets. See README.md, or pass --help.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { availableParallelism, constants, cpus, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { help, readCommandLine } from './harness/command-line.js';
import { measure } from './harness/measure.js';
import { printProfiles } from './harness/profile.js';
import { printCase, printSummary } from './harness/report.js';
import { installPeers } from './harness/servers.js';

function newProfileFolder(parent, name) {
  mkdirSync(parent, { recursive: true });
  return mkdtempSync(resolve(parent, `${name}-`));
}

async function main() {
  const { cases, options, flags } = readCommandLine();
  if (flags.help) return console.log(help());
  if (spawnSync('taskset', ['-c', '1', 'true']).status !== 0) {
    throw new Error('The benchmarks need Linux, with `taskset` and cores 0 and 1.');
  }
  installPeers();

  const machine = {
    cpu: cpus()[0].model,
    cores: availableParallelism(),
    memoryGiB: Math.round(totalmem() / 2 ** 30),
    node: process.version,
  };
  const results = { date: new Date().toISOString(), machine, args: process.argv.slice(2), cases: {} };
  const save = () => flags.json && writeFileSync(flags.json, `${JSON.stringify(results, null, 2)}\n`);
  save();
  console.log(`${machine.cpu}, ${machine.cores} cores, ${machine.memoryGiB} GiB, Node ${machine.node}`);

  for (const benchmark of cases) {
    console.log(`\n${benchmark.name}: ${benchmark.about}`);
    const profileFolder = flags.profile && newProfileFolder(flags.profile, benchmark.name);
    const result = await measure(benchmark, { ...options, profileFolder });
    results.cases[benchmark.name] = { suite: benchmark.suite, ...result };
    save();
    printCase(result);
    if (profileFolder) printProfiles(profileFolder);
    if (Object.keys(result.failures).length > 0) process.exitCode = 1;
  }
  printSummary(results.cases);
}

// Only an exit, not death by a signal, lets the scopes stop their servers.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}

await main().catch((error) => {
  console.error(error.message);
  process.exitCode = 2;
});
