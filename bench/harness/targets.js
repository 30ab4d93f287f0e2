// A target is `{ figure, of, to }` and one bound. It holds the figure of contender `of`, divided by that of `to`,
// against the bound. With `minus` in place of `to` it takes their difference, and with neither the figure itself.

const BOUNDS = {
  atLeast: { words: 'at least', holds: (value, bound) => value >= bound },
  above: { words: 'above', holds: (value, bound) => value > bound },
  atMost: { words: 'at most', holds: (value, bound) => value <= bound },
  below: { words: 'below', holds: (value, bound) => value < bound },
};

/** Runs drift by up to a third, so one that is this many times from its bound would not cross it. */
const CLEAR_MARGIN = 4 / 3;

export const contendersOf = ({ of, to, minus }) => [of, to ?? minus].filter(Boolean);

/** The verdict on a target, or nothing if one of its contenders has no figures. */
export function judge(target, figures) {
  const values = contendersOf(target).map((name) => figures[name]?.[target.figure]);
  if (values.includes(undefined)) return undefined;
  const value = target.minus ? values[0] - values[1] : values[0] / (values[1] ?? 1);
  const kind = Object.keys(BOUNDS).find((name) => name in target);
  const bound = target[kind];
  return {
    ...target,
    value,
    wanted: `${BOUNDS[kind].words} ${Number(bound.toFixed(2))}`,
    met: BOUNDS[kind].holds(value, bound),
    clear: value >= bound * CLEAR_MARGIN || value <= bound / CLEAR_MARGIN,
  };
}
