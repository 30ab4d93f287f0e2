export interface Advice {
  reconnect?: 'retry' | 'handshake' | 'none';
  interval?: number;
  timeout?: number;
  maxInterval?: number;
  'multiple-clients'?: boolean;
}

export interface RefusalDetails {
  /** Goes between the colons of the error string. */
  reason?: string;
  /** Tells the client what to do next. */
  advice?: Advice;
  ext?: Record<string, unknown>;
  /** Its name in the statistics, which is `text` by default. Set it if `text` contains a client's input. */
  kind?: string;
}

/** An unsuccessful answer. A hook returns one to refuse a message in its own words. */
export class Refusal {
  /** Three digits, as in HTTP. */
  readonly code: number;
  /** Bayeux's `code:reason:text`. */
  readonly error: string;
  readonly kind: string;
  readonly advice: Advice | undefined;
  readonly ext: Record<string, unknown> | undefined;

  constructor(code: number, text: string, { reason = '', advice, ext, kind = text }: RefusalDetails = {}) {
    this.code = code;
    this.error = `${code}:${reason}:${text}`;
    this.kind = kind;
    this.advice = advice;
    this.ext = ext;
  }

  /** A copy that advises this instead. */
  withAdvice(advice: Advice): Refusal {
    return Object.assign(Refusal.from(this), { advice });
  }

  /** @internal Copies a refusal, or rebuilds one that has been through JSON. */
  static from(fields: Refusal): Refusal {
    return Object.assign(new Refusal(fields.code, fields.kind), fields);
  }
}
