import { type Json, strictJson } from './json.js';
import { engineKey, type KeySpace } from './keys.js';
import type { Workspace } from './workspace.js';

/** Keys and their JSON values, within one transaction. Values are copied on the way in and on the way out. */
export class Store {
  readonly #workspace: Workspace;
  readonly #keys: KeySpace;

  /** @internal */
  constructor(workspace: Workspace, keys: KeySpace) {
    this.#workspace = workspace;
    this.#keys = keys;
  }

  /** The value, or `undefined` if there is none. The value is not checked against `T`. */
  async get<T = Json>(key: string): Promise<T | undefined> {
    const text = await this.#workspace.get(this.#locate(key));
    return text === undefined ? undefined : (JSON.parse(text) as T);
  }

  /** The entries whose keys start with `prefix`, in the order of the keys' code points. */
  async list<T = Json>(prefix: string): Promise<[key: string, value: T][]> {
    const entries = await this.#workspace.list(this.#locate(prefix));
    return entries.map(([key, text]) => [key.slice(this.#keys.prefix.length), JSON.parse(text) as T]);
  }

  /** Throws `NOT_JSON` for a value that would not come back as it went in. */
  set(key: string, value: unknown): void {
    this.#workspace.writes.set(this.#locate(key), strictJson(value, 'The value to store'));
  }

  delete(key: string): void {
    this.#workspace.writes.set(this.#locate(key), undefined);
  }

  #locate(key: string): string {
    this.#workspace.assertOpen();
    return engineKey(this.#keys, key);
  }
}
