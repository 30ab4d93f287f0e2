import { parseArgs } from 'node:util';
import { ON_REQUEST, SUITES } from '../suites/index.js';
import { PEERS } from './servers.js';

const USAGE = `Usage: npm run bench -- [SUITE or CASE]... [FLAGS]

With no names, it runs every suite but ${ON_REQUEST.join(', ')}.

  --runs N        Interleaved runs of each contender; the median counts (1)
  --repeat-all    Repeat even the contenders whose verdicts are clear after one run
  --seconds S     How long to measure (4 in base, otherwise 1 to 4)
  --warmup S      How long to run before measuring (3 in base, otherwise 1 to 4)
  --minutes M     How long to soak (10)
  --peers A,B     The peers to run (${Object.keys(PEERS).join()})
  --only A,B      Run only these contenders, peers or not
  --json FILE     Write the results to FILE, for bench/chart.js
  --profile DIR   Run Perihelion under --cpu-prof, keep the profiles in DIR and list the hottest functions
  --help`;

const CASES = Object.entries(SUITES).flatMap(([suite, cases]) => cases.map((benchmark) => ({ suite, ...benchmark })));

export function help() {
  const line = ({ name, about }) => `  ${name.padEnd(24)}${about}`;
  const suites = Object.entries(SUITES).map(([suite, cases]) => [suite, ...cases.map(line)].join('\n'));
  return [USAGE, ...suites].join('\n\n');
}

function choose(names) {
  if (names.length === 0) return CASES.filter(({ suite }) => !ON_REQUEST.includes(suite));
  const chosen = names.flatMap((name) => {
    const found = CASES.filter((benchmark) => benchmark.name === name || benchmark.suite === name);
    if (found.length === 0) throw new Error(`There is no suite or case "${name}". --help lists them.`);
    return found;
  });
  return [...new Set(chosen)];
}

function listOf(flag, text, known) {
  const names = text.split(',').filter(Boolean);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Error(`--${flag} has "${unknown}", which is not one of ${known.join(', ')}.`);
  return names;
}

export function readCommandLine() {
  const text = { type: 'string' };
  const { values: flags, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      runs: { ...text, default: '1' },
      'repeat-all': { type: 'boolean' },
      seconds: text,
      warmup: text,
      minutes: { ...text, default: '10' },
      peers: { ...text, default: Object.keys(PEERS).join() },
      only: text,
      json: text,
      profile: text,
      help: { type: 'boolean' },
    },
  });
  const cases = choose(positionals);
  const contenders = [...new Set(cases.flatMap((benchmark) => Object.keys(benchmark.contenders)))];
  const options = {
    repeatAll: flags['repeat-all'],
    peers: listOf('peers', flags.peers, Object.keys(PEERS)),
    only: flags.only ? listOf('only', flags.only, contenders) : undefined,
  };
  for (const flag of ['runs', 'seconds', 'warmup', 'minutes'].filter((name) => name in flags)) {
    options[flag] = Number(flags[flag]);
    const valid = Number.isFinite(options[flag]) && (flag === 'warmup' ? options[flag] >= 0 : options[flag] > 0);
    if (!valid) throw new Error(`--${flag} takes a positive number, not "${String(flags[flag])}".`);
  }
  return { cases, options, flags };
}
