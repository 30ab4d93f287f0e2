/** From this size a message is kept as bytes, off the heap. A smaller Buffer would pin a slab of Node's pool. */
const LARGE = 4096;

/** A message ready for the wire. A broadcast is encoded once, and all its recipients queue the same object. */
export class EncodedMessage {
  readonly content: string | Buffer;
  /** In bytes of UTF-8. */
  readonly size: number;
  /** How many queues it is in. While that is above zero, a transport may need the same bytes for another client. */
  holders = 0;

  constructor(json: string, size?: number) {
    this.content = json.length < LARGE ? json : Buffer.from(json);
    this.size = size ?? Buffer.byteLength(this.content);
  }

  get json(): string {
    return this.content.toString();
  }
}
