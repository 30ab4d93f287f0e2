import { catalogue, type ErrorCode } from './catalogue.js';

type Details<Code extends ErrorCode> = Parameters<(typeof catalogue)[Code]>;

/** Every error that Perihelion throws. `code` is stable; the message says what to do. */
export class PerihelionError extends Error {
  override readonly name = 'PerihelionError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Records the error that led to this one. */
  causedBy(cause: unknown): this {
    this.cause = cause;
    return this;
  }
}

/** Makes the catalogue's error `code`, with the details that its message needs. */
export function errorOf<Code extends ErrorCode>(code: Code, ...details: Details<Code>): PerihelionError {
  const describe = catalogue[code] as (...details: Details<Code>) => string;
  return new PerihelionError(code, describe(...details));
}

/** The message of whatever was thrown. */
export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}
