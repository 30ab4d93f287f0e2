import { createLocalJWKSet, createRemoteJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from 'jose';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorOf, messageOf, type PerihelionError } from '../../src/index.js';

const FRESH_FOR = 10 * 60 * 1000;
/** How long after their last reading keys still serve, if the issuer cannot be reached. */
const USABLE_FOR = 60 * 60 * 1000;
/** The least time between two fetches. Anyone can cause a fetch, by sending a token with an unknown key. */
const PAUSE = 1000;

/**
 * An issuer's published keys. jose's own cache would refuse every token as soon as the issuer is down at
 * a refresh, and would call a new key unknown for half a minute, which clients take as final.
 */
export class KeySet {
  readonly #url: URL;
  readonly #remote: ReturnType<typeof createRemoteJWKSet>;
  #find: JWTVerifyGetKey = createLocalJWKSet({ keys: [] });
  #readAt = -Infinity;
  #triedAt = -Infinity;
  #isDown = false;
  #reading: Promise<PerihelionError | undefined> | undefined;

  /** `onOutage` is told once each time the keys become unreadable. */
  constructor(
    url: string,
    private readonly onOutage: (error: PerihelionError) => void,
  ) {
    this.#url = new URL(url);
    this.#remote = createRemoteJWKSet(this.#url);
  }

  /** Rejects with `KEY_SET_UNAVAILABLE` if it cannot be known whether the token's key is the issuer's. */
  readonly keyFor: JWTVerifyGetKey = async (header, token) => {
    const age = Date.now() - this.#readAt;
    const reading = age > FRESH_FOR ? this.#read() : undefined;
    if (age > USABLE_FOR || !this.#isDown) await reading;
    if (age <= USABLE_FOR) {
      try {
        return await this.#find(header, token);
      } catch (error) {
        if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      }
    }
    const failure = await (reading ?? this.#read());
    if (failure) throw failure;
    return this.#find(header, token);
  };

  /** Resolves to the failure, if there is one. All who ask meanwhile share one request. */
  #read(): Promise<PerihelionError | undefined> {
    return (this.#reading ??= this.#fetch().finally(() => (this.#reading = undefined)));
  }

  async #fetch(): Promise<PerihelionError | undefined> {
    const pause = this.#triedAt + PAUSE - performance.now();
    if (pause > 0) await sleep(pause);
    this.#triedAt = performance.now();
    try {
      await this.#remote.reload();
      this.#find = createLocalJWKSet(this.#remote.jwks() as JSONWebKeySet);
      this.#readAt = Date.now();
      this.#isDown = false;
      return undefined;
    } catch (error) {
      // `fetch` keeps the reason in the cause.
      const problem = messageOf(error instanceof TypeError ? (error.cause ?? error) : error);
      const failure = errorOf('KEY_SET_UNAVAILABLE', this.#url.origin + this.#url.pathname, problem);
      if (!this.#isDown) this.onOutage(failure);
      this.#isDown = true;
      return failure;
    }
  }
}
