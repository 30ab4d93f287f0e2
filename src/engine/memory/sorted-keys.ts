import { compareKeys, lowestThat } from '../../util/sorted.js';

const MAX_RUN = 512;

/** A set of strings in the order of their UTF-8 bytes, kept in short runs so that a change moves few of them. */
export class SortedKeys {
  readonly #runs: string[][] = [];

  get first(): string | undefined {
    return this.#runs[0]?.[0];
  }

  /** `key` must not be in the set yet. */
  add(key: string): void {
    const index = Math.min(this.#runIndexOf(key), this.#runs.length - 1);
    const run = this.#runs[index];
    if (!run) return void this.#runs.push([key]);
    run.splice(indexIn(run, key), 0, key);
    if (run.length > MAX_RUN) this.#runs.splice(index + 1, 0, run.splice(MAX_RUN / 2));
  }

  delete(key: string): void {
    const index = this.#runIndexOf(key);
    const run = this.#runs[index];
    if (!run) return;
    const at = indexIn(run, key);
    if (run[at] === key) run.splice(at, 1);
    if (run.length === 0) this.#runs.splice(index, 1);
  }

  startingWith(prefix: string): string[] {
    const found: string[] = [];
    for (let index = this.#runIndexOf(prefix); index < this.#runs.length; index++) {
      const run = this.#runs[index]!;
      for (let at = found.length > 0 ? 0 : indexIn(run, prefix); at < run.length; at++) {
        if (!run[at]!.startsWith(prefix)) return found;
        found.push(run[at]!);
      }
    }
    return found;
  }

  /** The first run that reaches as far as `key`. */
  #runIndexOf(key: string): number {
    return lowestThat(0, this.#runs.length, (index) => compareKeys(this.#runs[index]!.at(-1)!, key) >= 0);
  }
}

function indexIn(run: readonly string[], key: string): number {
  return lowestThat(0, run.length, (at) => compareKeys(run[at]!, key) >= 0);
}
