import type { FanOut, Queues } from '../delivery/index.js';
import type { Post, Stamp } from '../engine/index.js';
import { Refusal } from '../errors/index.js';
import { jsonOf, type Logs, markUnscreened } from '../log/index.js';
import { decode, EncodedMessage } from '../message/index.js';
import type { ServerSession } from '../model/index.js';
import type { Channels, Sessions, Subscriptions } from '../registry/index.js';
import type { Node } from '../runtime/index.js';
import type { Effect } from '../scheduler/index.js';
import { andThen, type MaybePromise, NONE } from '../util/index.js';
import type { Address, Instruction, PublishInstruction, SessionInstruction } from './instructions.js';
import { topicsOf } from './instructions.js';
import type { Screening } from './screening.js';

interface Needs {
  node: Node;
  sessions: Sessions;
  channels: Channels;
  subscriptions: Subscriptions;
  queues: Queues;
  fanOut: FanOut;
  logs: Logs;
  screening: Screening;
}

/** Turns instructions into effects. `json` is the instruction's message, if it has one. */
export class Effects {
  constructor(private readonly needs: Needs) {}

  /** The effect of an instruction that this node is about to commit. */
  toCommit(instruction: Instruction, json: string, sender: ServerSession | null): Effect {
    return this.#effectOf(instruction, json, sender, this.#postOf(instruction, json));
  }

  /** The effect of an instruction that another node has committed. */
  received(instruction: Instruction, body: string): Effect {
    return this.#effectOf(instruction, jsonOf(body), null, undefined);
  }

  #effectOf(instruction: Instruction, json: string, sender: ServerSession | null, post: Post | undefined): Effect {
    if (instruction.op === 'publish') return new Broadcast(this.needs, instruction, json, sender, post);
    return { post, apply: () => this.#carryOut(instruction, json) };
  }

  /** What has to be stored or sent to other nodes in the instruction's commit, if anything. */
  #postOf(instruction: Instruction, json: string): Post | undefined {
    const { node, logs } = this.needs;
    const log = instruction.op === 'publish' && !instruction.to ? logs.logOf(instruction.channel) : undefined;
    const body = instruction.op === 'publish' && instruction.isUnscreened ? markUnscreened(json) : json;
    if (node.isClustered) return { topics: topicsOf(instruction), header: JSON.stringify(instruction), body, log };
    return log && { topics: NONE, header: '', body, log };
  }

  #carryOut(what: SessionInstruction, json: string): void {
    const { queues, subscriptions, channels, sessions } = this.needs;
    const outbound = what.op === 'deliver' ? queues.direct(null, json, what) : undefined;
    for (const session of sessionsAt(sessions, what.to)) {
      if (outbound) void queues.offer(session, outbound, true);
      else if (what.op === 'subscribe') subscriptions.add(session, channels.obtain(what.channel));
      else if (what.op === 'unsubscribe') subscriptions.remove(session, channels.obtain(what.channel));
      else if (what.op === 'disconnect') queues.disconnect(session, what.refusal && Refusal.from(what.refusal));
    }
  }
}

function sessionsAt(sessions: Sessions, to: Address): readonly ServerSession[] {
  return 'user' in to ? sessions.ofUser(to.user) : to.sessionIds.flatMap((id) => sessions.addressed(id) ?? []);
}

class Broadcast implements Effect {
  readonly screen: (() => MaybePromise<boolean>) | undefined;

  constructor(
    private readonly needs: Needs,
    private readonly instruction: PublishInstruction,
    private json: string,
    private readonly sender: ServerSession | null,
    readonly post: Post | undefined,
  ) {
    this.screen = instruction.isUnscreened ? () => this.#screen() : undefined;
  }

  get channelId(): string {
    return this.instruction.channel;
  }

  apply(stamp: Stamp | undefined): void {
    const { channels, sessions, fanOut, logs } = this.needs;
    const { to, lazy = false, unreliable = false } = this.instruction;
    const channel = channels.obtain(this.channelId);
    const message = new EncodedMessage(stamp ? logs.stamped(this.json, stamp) : this.json);
    const lazyTimeout = fanOut.lazyTimeoutOf(channel, lazy);
    const outbound = { message, sender: this.sender, lazyTimeout, unreliable, extensions: NONE };
    if (to) fanOut.toSessions(channel, outbound, sessionsAt(sessions, to));
    else fanOut.toSubscribers(channel, outbound, stamp?.position ?? 0);
  }

  #screen(): MaybePromise<boolean> {
    const { channels, screening } = this.needs;
    const channel = channels.obtain(this.channelId);
    if (!screening.hasHooks(channel)) return true;
    return andThen(screening.screen(this.sender, channel, decode(this.json)), (json) => {
      if (typeof json === 'string') this.json = json;
      return typeof json === 'string';
    });
  }
}
