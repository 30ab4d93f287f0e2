// Node's HTTP parser, our own code and the kernel each push the others out of the processor's caches.
// So work that would alternate for every connection is put off for a moment, and done for several connections at once.

/** A larger batch would keep its first connections waiting, and push them out of the caches again. */
const MAX_LENGTH = 32;

export class Batcher<Item> {
  #items: Item[] = [];
  #isScheduled = false;

  /** `later` schedules the flush of a batch that does not fill up. */
  constructor(
    private readonly serve: (item: Item) => void,
    private readonly later: (callback: () => void) => void,
  ) {}

  get isEmpty(): boolean {
    return this.#items.length === 0;
  }

  add(item: Item): void {
    if (!this.#isScheduled) this.later(this.#serveLast);
    this.#isScheduled = true;
    // The flush comes before the push, because the new item may not be ready until this call has returned.
    if (this.#items.length === MAX_LENGTH) this.flush();
    this.#items.push(item);
  }

  flush(): void {
    const items = this.#items;
    this.#items = [];
    for (const item of items) this.serve(item);
  }

  readonly #serveLast = (): void => {
    this.#isScheduled = false;
    this.flush();
  };
}
