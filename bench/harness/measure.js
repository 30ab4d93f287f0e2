// Runs a case: `{ name, about, contenders, targets }`, and optionally `defaults`, `once`, `prepare` and `derive`.
// A contender is `(scope, prepared) => figures`. `prepare(scope)` runs before any of them, and
// `derive(figures)` works out further rows from theirs.
import { Scope } from './scope.js';
import { PEERS } from './servers.js';
import { medians } from './statistics.js';
import { contendersOf, judge } from './targets.js';

const DEFAULTS = { seconds: 1.5, warmup: 1.5 };

function figuresOf(samples) {
  const measured = Object.entries(samples).filter(([, runs]) => runs.length > 0);
  return Object.fromEntries(measured.map(([name, runs]) => [name, medians(runs)]));
}

const verdictsOf = ({ targets }, figures) => targets.map((target) => judge(target, figures)).filter(Boolean);

/** The contenders worth another run: those of headline figures, and of verdicts that could still turn. */
function undecided(benchmark, samples) {
  if (benchmark.once) return [];
  const verdicts = verdictsOf(benchmark, figuresOf(samples));
  if (verdicts.length === 0) return Object.keys(samples);
  const open = verdicts.filter(({ headline, clear }) => headline || !clear).flatMap(contendersOf);
  return Object.keys(samples).filter((name) => open.includes(name));
}

export async function measure(benchmark, options) {
  const started = performance.now();
  const settings = { ...DEFAULTS, ...benchmark.defaults, ...options };
  const { peers, only, repeatAll } = settings;
  const isChosen = (name) => only?.includes(name) ?? (!(name in PEERS) || peers.includes(name));
  const names = Object.keys(benchmark.contenders).filter(isChosen);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  const failures = {};

  async function takeTurns(prepared) {
    for (let run = 0; run < settings.runs; run++) {
      const due = run === 0 || repeatAll ? names : undecided(benchmark, samples);
      for (const name of due.filter((each) => !(each in failures))) {
        await Scope.with(settings, (scope) => benchmark.contenders[name](scope, prepared)).then(
          (figures) => samples[name].push(figures),
          (error) => (failures[name] = error.message),
        );
      }
    }
  }

  await Scope.with({ ...settings, profileFolder: undefined }, async (scope) =>
    takeTurns(await benchmark.prepare?.(scope)),
  ).catch((error) => (failures.preparation = error.message));

  const figures = figuresOf(samples);
  return {
    about: benchmark.about,
    seconds: settings.seconds,
    warmup: settings.warmup,
    figures,
    derived: benchmark.derive?.(figures),
    verdicts: verdictsOf(benchmark, figures),
    samples,
    failures,
    elapsed: (performance.now() - started) / 1000,
  };
}
