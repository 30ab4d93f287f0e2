/** A session's reader of one retained channel. log/cursor.ts implements it. */
export interface LogReader {
  readonly isBehind: boolean;
  /** True if the client has taken enough of its queue for another page to follow. */
  readonly hasRoom: boolean;
  readPage(): Promise<void>;
  /** Whether the live message at `position` should go to the session. */
  takesLive(position: number): boolean;
  /** Live messages may have been lost, so the reader goes back to the log. */
  repair(): void;
}
