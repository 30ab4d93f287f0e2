// Node's HTTP parser, our own code and the kernel each push the others out of the processor's caches.
// So what would alternate for every connection is put off for a moment, and done for several in a row.

/** A longer row would keep the first connections waiting, and let the last go cold again. */
const MAX_LENGTH = 32;

export class Row<Item> {
  readonly #serve: (item: Item) => void;
  readonly #later: (callback: () => void) => void;
  #items: Item[] = [];
  #isScheduled = false;

  /** `later` says when a row that does not fill up is served. */
  constructor(serve: (item: Item) => void, later: (callback: () => void) => void) {
    this.#serve = serve;
    this.#later = later;
  }

  get isEmpty(): boolean {
    return this.#items.length === 0;
  }

  add(item: Item): void {
    if (!this.#isScheduled) this.#later(this.#serveLast);
    this.#isScheduled = true;
    // Never the new item, which may not be ready before this call returns.
    if (this.#items.length === MAX_LENGTH) this.serveAll();
    this.#items.push(item);
  }

  serveAll(): void {
    const items = this.#items;
    this.#items = [];
    for (const item of items) this.#serve(item);
  }

  readonly #serveLast = (): void => {
    this.#isScheduled = false;
    this.serveAll();
  };
}
