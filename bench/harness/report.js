import { UNITS } from './units.js';

export function formatNumber(value) {
  const digits = Math.abs(value) >= 100 || Number.isInteger(value) ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

const duration = (seconds) => (seconds < 100 ? `${Math.round(seconds)} s` : `${(seconds / 60).toFixed(1)} min`);

function figuresLine(name, figures, note = '') {
  const cells = Object.entries(figures).map(
    ([figure, value], column) => `${formatNumber(value).padStart(column === 0 ? 10 : 6)} ${UNITS[figure]}`,
  );
  return `  ${name.padEnd(22)}${cells.join('  ')}${note}`;
}

function verdictLine({ met, of, to, minus, figure, value, wanted }) {
  const subject = to ? `${of} / ${to}` : minus ? `${of} - ${minus}` : of;
  return `${met ? 'met   ' : 'MISSED'}  ${subject} = ${formatNumber(value)}, wanted ${wanted} (${UNITS[figure]})`;
}

export function printCase({ figures, derived, samples, verdicts, failures }) {
  for (const [name, values] of Object.entries(figures)) {
    const { length } = samples[name];
    console.log(figuresLine(name, values, length > 1 ? `  (median of ${length})` : ''));
  }
  for (const [name, values] of Object.entries(derived ?? {})) console.log(figuresLine(name, values));
  for (const verdict of verdicts) console.log(`  ${verdictLine(verdict)}`);
  for (const [name, reason] of Object.entries(failures)) {
    console.log(`  FAILED  ${name}: ${reason.trim().replaceAll('\n', '\n          ')}`);
  }
}

export function printSummary(cases) {
  const results = Object.entries(cases);
  const elapsed = new Map();
  for (const [, result] of results) elapsed.set(result.suite, (elapsed.get(result.suite) ?? 0) + result.elapsed);
  const total = [...elapsed.values()].reduce((sum, seconds) => sum + seconds);
  const parts = [...elapsed].map(([suite, seconds]) => `${suite} ${duration(seconds)}`);
  const all = results.flatMap(([, { verdicts }]) => verdicts);
  console.log(`\n${all.filter(({ met }) => met).length} of ${all.length} targets met in ${duration(total)}.`);
  if (parts.length > 1) console.log(parts.join(', '));
  if (results.length === 1) return;
  for (const [name, { verdicts, failures }] of results) {
    for (const verdict of verdicts.filter(({ met }) => !met)) console.log(`  ${name}: ${verdictLine(verdict)}`);
    for (const contender of Object.keys(failures)) console.log(`  ${name}: FAILED  ${contender}`);
  }
}
