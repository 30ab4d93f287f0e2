// What the scripts publish to a node: its sequence number, a notice and posts, a line each.
import type { Post, Stamp } from '../engine.js';

export interface InboxMessage {
  /** How many messages with posts have been sent to this node, this one included. */
  readonly sequence: number;
  readonly notice: Notice;
  readonly frames: string;
}

export interface Notice {
  readonly welcome?: Welcome;
  readonly roster?: Roster;
  readonly outcome?: BatchResult;
}

export interface Welcome {
  readonly leaseLost?: true;
  /** False if Redis has no record of the node: it is new, or Redis has lost its data. */
  readonly remembered: boolean;
  /** The result of the node's last batch. */
  readonly outcome?: BatchResult;
}

export interface Roster {
  /** The ids of the nodes that have a lease, separated by spaces. */
  readonly nodes: string;
  /** How many of them have not come back since Redis restarted. */
  readonly awaited: number;
}

export interface BatchResult {
  readonly batch: number;
  /** The ids of the entries appended, separated by spaces. */
  readonly stamps: string;
  /** For each step that had a conflict, the indexes of what has changed. Reads are counted first, then lists. */
  readonly conflicts: Readonly<Record<number, readonly number[]>>;
  /** The new sequence number of each node that was sent posts. */
  readonly sequences: Readonly<Record<string, number>>;
}

export function parseInboxMessage(text: string): InboxMessage {
  const noticeStart = text.indexOf('\n') + 1;
  const framesStart = text.indexOf('\n', noticeStart) + 1;
  const notice = text.slice(noticeStart, framesStart - 1);
  return {
    sequence: Number.parseInt(text, 10),
    notice: notice ? (JSON.parse(notice) as Notice) : {},
    frames: text.slice(framesStart),
  };
}

/** A post travels as `[entry id]:HEADER_LENGTH:BODY_LENGTH:`, its header and its body. This is the middle part. */
export function frameStartOf({ header, body }: Post): string {
  return `:${header.length}:${body.length}:${header}`;
}

export function forEachPost(
  frames: string,
  visit: (header: string, body: string, stamp: Stamp | undefined) => void,
): void {
  let at = 0;
  const field = () => frames.slice(at, (at = frames.indexOf(':', at) + 1) - 1);
  while (at < frames.length) {
    const id = field();
    const headerLength = Number(field());
    const bodyLength = Number(field());
    const header = frames.slice(at, (at += headerLength));
    visit(header, frames.slice(at, (at += bodyLength)), id ? stampOf(id) : undefined);
  }
}

/** An entry's id in its stream is `POSITION-TIME`. */
export function stampOf(id: string): Stamp {
  const dash = id.indexOf('-');
  return { position: Number(id.slice(0, dash)), time: Number(id.slice(dash + 1)) };
}
