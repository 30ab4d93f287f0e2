import { lowestThat } from '../retention.js';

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
    return lowestThat(0, this.#runs.length, (index) => !precedes(this.#runs[index]!.at(-1)!, key));
  }
}

function indexIn(run: readonly string[], key: string): number {
  return lowestThat(0, run.length, (at) => !precedes(run[at]!, key));
}

/** UTF-8 sorts by code point, whereas `<` sorts by UTF-16 unit and so puts U+10000 before U+E000. */
function precedes(left: string, right: string): boolean {
  const shared = Math.min(left.length, right.length);
  for (let at = 0; at < shared; at++) {
    if (left.charCodeAt(at) !== right.charCodeAt(at)) return left.codePointAt(at)! < right.codePointAt(at)!;
  }
  return left.length < right.length;
}
