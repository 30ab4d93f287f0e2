const PERIOD_MILLISECONDS = 60_000;
const MAX_ALIKE = 50;
/** Messages and causes can quote what a client has sent, so the number of different ones needs a bound. */
const MAX_KINDS = 200;

/** Keeps clients from flooding the log with lines that they can cause at will. */
export class LogLimit {
  readonly #counts = new Map<string, number>();
  #periodEnd = 0;

  /** The text to log, or nothing if there have been enough lines with this message and cause. */
  admit(message: string, cause: string): string | undefined {
    const now = performance.now();
    if (now >= this.#periodEnd) {
      this.#counts.clear();
      this.#periodEnd = now + PERIOD_MILLISECONDS;
    }
    const name = message + cause.slice(0, 200);
    const kind = this.#counts.has(name) || this.#counts.size < MAX_KINDS ? name : '';
    const count = (this.#counts.get(kind) ?? 0) + 1;
    this.#counts.set(kind, count);
    if (count < MAX_ALIKE) return message;
    return count === MAX_ALIKE ? `${message} (more lines like this are left out for up to a minute)` : undefined;
  }
}
