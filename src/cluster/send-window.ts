import type { Cluster } from '../engine/index.js';
import { Fifo } from '../util/index.js';
import type { Frame, Packet } from './frames.js';

/** These sizes count characters. A packet may exceed its size by one frame. */
const PACKET_SIZE = 256 * 1024;
const WINDOW = 4 * 1024 * 1024;
const RECEIPT_INTERVAL = WINDOW / 4;

interface UnsentPacket {
  readonly frames: string[];
  size: number;
  readonly sent: Promise<boolean>;
  readonly resolve: (isSent: boolean | Promise<boolean>) => void;
}

/**
 * Sends frames to one other node, in order and many to a packet. As in TCP, only so much is sent ahead of that node's
 * receipts. Otherwise Redis would disconnect a node that falls behind, and the node would have to end its sessions.
 */
export class SendWindow {
  readonly #unsent = new Fifo<UnsentPacket>();
  // Each of these counts characters from the first packet on.
  #sent = 0;
  #asked = 0;
  #received = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly from: { readonly id: string },
    private readonly to: string,
  ) {}

  /** Resolves to whether the frame has reached a listening node. Rejects if that is unknown. */
  send(frame: Frame): Promise<boolean> {
    let packet = this.#unsent.peekBack();
    if (!packet || packet.size >= PACKET_SIZE) {
      let resolve!: UnsentPacket['resolve'];
      const sent = new Promise<boolean>((settle) => (resolve = settle));
      this.#unsent.push((packet = { frames: [], size: 0, sent, resolve }));
      queueMicrotask(() => this.#fillWindow());
    }
    const json = JSON.stringify(frame);
    packet.frames.push(json);
    packet.size += json.length;
    return packet.sent;
  }

  receipt(upTo: number): void {
    this.#received = Math.max(this.#received, Math.min(upTo, this.#sent));
    this.#fillWindow();
  }

  /** Counts all that was sent as received. Call it when receipts may have been lost. */
  stopWaiting(): void {
    this.receipt(this.#sent);
  }

  /** Drops what has not been sent. */
  close(): void {
    while (this.#unsent.length > 0) this.#unsent.shift()!.resolve(false);
  }

  #fillWindow(): void {
    while (this.#unsent.length > 0 && this.#sent - this.#received < WINDOW) {
      const packet = this.#unsent.shift()!;
      packet.resolve(this.#transmit(packet));
    }
  }

  async #transmit({ frames, size }: UnsentPacket): Promise<boolean> {
    const upTo = (this.#sent += size);
    const wantsReceipt = upTo - this.#asked >= RECEIPT_INTERVAL;
    if (wantsReceipt) this.#asked = upTo;
    const head: Packet = { from: this.from.id, upTo: wantsReceipt ? upTo : undefined };
    let isSent = false;
    try {
      const text = `${JSON.stringify(head).slice(0, -1)},"frames":[${frames.join()}]}`;
      return (isSent = await this.cluster.send(this.to, text));
    } finally {
      if (!isSent) this.receipt(upTo);
    }
  }
}
