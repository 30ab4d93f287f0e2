import type { Cluster } from '../engine/engine.js';
import { Fifo } from '../util/fifo.js';
import type { Frame, Letter } from './frames.js';

/** These count characters. A letter may exceed its size by one frame. */
const LETTER_SIZE = 256 * 1024;
const WINDOW = 4 * 1024 * 1024;
const RECEIPT_INTERVAL = WINDOW / 4;

interface Draft {
  readonly frames: string[];
  size: number;
  readonly sent: Promise<boolean>;
  readonly resolve: (isSent: boolean | Promise<boolean>) => void;
}

/**
 * Takes frames to one other node, in order, many to a letter. Redis cuts off a node that falls behind,
 * which costs that node its sessions, so only so much is sent ahead of the node's receipts.
 */
export class Courier {
  readonly #cluster: Cluster;
  readonly #from: { readonly id: string };
  readonly #to: string;
  readonly #drafts = new Fifo<Draft>();
  #newest: Draft | undefined;
  // Each counts from the first letter.
  #sent = 0;
  #asked = 0;
  #received = 0;

  constructor(cluster: Cluster, from: { readonly id: string }, to: string) {
    this.#cluster = cluster;
    this.#from = from;
    this.#to = to;
  }

  /** Resolves to whether the frame has reached a listening node; rejects if there is no telling. */
  send(frame: Frame): Promise<boolean> {
    if (!this.#newest || this.#newest.size >= LETTER_SIZE) {
      let resolve!: Draft['resolve'];
      const sent = new Promise<boolean>((settle) => (resolve = settle));
      this.#drafts.push((this.#newest = { frames: [], size: 0, sent, resolve }));
      queueMicrotask(() => this.#dispatch());
    }
    const json = JSON.stringify(frame);
    this.#newest.frames.push(json);
    this.#newest.size += json.length;
    return this.#newest.sent;
  }

  receipt(upTo: number): void {
    this.#received = Math.max(this.#received, Math.min(upTo, this.#sent));
    this.#dispatch();
  }

  /** For when receipts may have been lost. */
  stopWaiting(): void {
    this.receipt(this.#sent);
  }

  /** Drops what has not been sent. */
  dismiss(): void {
    this.#newest = undefined;
    while (this.#drafts.length > 0) this.#drafts.shift()!.resolve(false);
  }

  #dispatch(): void {
    while (this.#drafts.length > 0 && this.#sent - this.#received < WINDOW) {
      const draft = this.#drafts.shift()!;
      if (draft === this.#newest) this.#newest = undefined;
      draft.resolve(this.#post(draft));
    }
  }

  async #post({ frames, size }: Draft): Promise<boolean> {
    const upTo = (this.#sent += size);
    const wantsReceipt = upTo - this.#asked >= RECEIPT_INTERVAL;
    if (wantsReceipt) this.#asked = upTo;
    const envelope: Letter = { from: this.#from.id, upTo: wantsReceipt ? upTo : undefined };
    let isSent = false;
    try {
      const text = `${JSON.stringify(envelope).slice(0, -1)},"frames":[${frames.join()}]}`;
      return (isSent = await this.#cluster.send(this.#to, text));
    } finally {
      if (!isSent) this.receipt(upTo);
    }
  }
}
