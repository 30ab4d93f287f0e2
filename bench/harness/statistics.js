export function percentile(values, fraction) {
  return Float64Array.from(values).sort()[Math.floor(values.length * fraction)];
}

export const median = (values) => percentile(values, 0.5);

/** The median of each figure over several runs. */
export function medians(runs) {
  return Object.fromEntries(Object.keys(runs[0]).map((figure) => [figure, median(runs.map((run) => run[figure]))]));
}
