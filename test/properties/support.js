import fc from 'fast-check';
import t from 'tap';

/** SEED tries other cases, and RUNS_FACTOR more of them. */
const seed = Number(process.env.SEED ?? 20_260_101);
const factor = Number(process.env.RUNS_FACTOR ?? 1);
t.setTimeout(180_000 * factor);

/** A test that `check` throws for no values of `arbitraries`. */
export function property(name, arbitraries, check, runs = 1000) {
  t.test(name, { timeout: 120_000 * factor }, async (t) => {
    const details = await fc.check(fc.asyncProperty(...arbitraries, check), {
      seed,
      numRuns: runs * factor,
      interruptAfterTimeLimit: 60_000 * factor,
    });
    t.notOk(details.failed, `holds in ${details.numRuns} cases`, {
      counterexample: details.counterexample && fc.stringify(details.counterexample),
      cause: details.errorInstance?.message,
    });
  });
}

/** Strings made of these pieces, which find a parser's corners sooner than random characters do. */
export const textOf = (pieces, maxLength = 10) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: 'max' }).map((parts) => parts.join(''));

export const anyText = fc.string({ unit: 'binary' });
