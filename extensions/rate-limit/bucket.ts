export interface Rate {
  readonly perSecond: number;
  readonly burst: number;
}

/** A token bucket. It refills by arithmetic when it is used, so it needs no timer. */
export class Bucket {
  #tokens: number;
  #countedAt: number;

  constructor(
    private readonly rate: Rate,
    now: number,
  ) {
    this.#tokens = rate.burst;
    this.#countedAt = now;
  }

  /** Milliseconds until `cost` can be taken, or 0. A cost beyond the burst takes a full bucket, and leaves a debt. */
  wait(cost: number, now: number): number {
    const { perSecond, burst } = this.rate;
    this.#tokens = Math.min(burst, this.#tokens + ((now - this.#countedAt) * perSecond) / 1000);
    this.#countedAt = now;
    const lacking = Math.min(cost, burst) - this.#tokens;
    return lacking > 0 ? Math.ceil((lacking * 1000) / perSecond) : 0;
  }

  take(cost: number): void {
    this.#tokens -= cost;
  }
}

/** Buckets by key, at most `capacity` of them. When it fills, the half that has gone unused the longest is dropped. */
export class BucketTable {
  #recent = new Map<string, Bucket>();
  #older = new Map<string, Bucket>();

  constructor(
    private readonly rate: Rate,
    private readonly capacity: number,
  ) {}

  get(key: string, now: number): Bucket {
    let bucket = this.#recent.get(key);
    if (bucket) return bucket;
    bucket = this.#older.get(key) ?? new Bucket(this.rate, now);
    if (this.#recent.size + 1 > this.capacity / 2) {
      this.#older = this.#recent;
      this.#recent = new Map();
    }
    this.#recent.set(key, bucket);
    return bucket;
  }
}
