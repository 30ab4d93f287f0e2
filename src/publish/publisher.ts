import type { Queues } from '../delivery/index.js';
import { errorOf } from '../errors/index.js';
import type { Logs } from '../log/index.js';
import { decode, encodeWithin, isBroadcast, isMeta, isService, isWildcard, type Message } from '../message/index.js';
import { type PublishOptions, type Sender, type ServerChannel, type ServerSession, sessionOf } from '../model/index.js';
import type { Channels } from '../registry/index.js';
import type { Limits, Node } from '../runtime/index.js';
import { ambient, within } from '../scheduler/index.js';
import { andThen, type MaybePromise, Sequence } from '../util/index.js';
import type { Committer } from './committer.js';
import type { Effects } from './effects.js';
import type { Address, PublishInstruction, SessionInstruction } from './instructions.js';
import type { Screened, Screening } from './screening.js';

const ACCEPTED = Promise.resolve(true);

interface Needs {
  limits: Limits;
  node: Node;
  channels: Channels;
  queues: Queues;
  logs: Logs;
  screening: Screening;
  effects: Effects;
  committer: Committer;
}

/** Takes a publish or a delivery to its commit. Inside a task, it adds it to the task's transaction instead. */
export class Publisher {
  /** Server code's publishes that wait for a slow hook, and those behind them, by channel. */
  readonly #publishes = new Map<string, Sequence>();

  constructor(private readonly needs: Needs) {}

  /** True if a publish on the channel is committed by the engine, and so takes time. */
  needsEngine(channelId: string): boolean {
    const { node, logs } = this.needs;
    return isBroadcast(channelId) && (node.isClustered || logs.logOf(channelId) !== undefined);
  }

  /** A publish from server code. Resolves to false if a hook vetoes it. */
  publish(sender: Sender, channelId: string, data: unknown, options?: PublishOptions, to?: Address): Promise<boolean> {
    try {
      const channel = this.needs.channels.checkedId(channelId);
      if (isWildcard(channel) || isMeta(channel)) throw errorOf('NOT_PUBLISHABLE', channel);
      const json = this.capture({ channel, data }, options?.source);
      const instruction = { op: 'publish' as const, channel, to, lazy: options?.lazy, unreliable: options?.unreliable };
      const session = sessionOf(sender);
      const isAccepted = this.defer(instruction, json, session) || this.#screenAndCommit(instruction, json, session);
      return isAccepted === true ? ACCEPTED : Promise.resolve(isAccepted);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async deliver(session: ServerSession, sender: Sender, message: Message, options?: PublishOptions): Promise<boolean> {
    const { channels, committer, queues } = this.needs;
    const channel = channels.checkedId(message?.channel);
    const json = this.capture({ ...message, channel }, options?.source ?? message);
    const offer = (): MaybePromise<boolean> =>
      queues.offer(session, queues.direct(sessionOf(sender), json, options), true);
    if (session.hasEnded) return false;
    if (committer.defer({ apply: () => void offer() })) return true;
    const isAccepted = committer.betweenEffects(offer);
    queues.enforceTotal();
    return isAccepted;
  }

  /** Encodes a message from server code, so that later changes to its data reach nobody. */
  capture(message: Message, source?: Message): string {
    return encodeWithin(this.needs.limits.maxSessionQueueBytes, message, source);
  }

  /** Commits an instruction for sessions, or adds it to the running task. */
  submit(instruction: SessionInstruction, json = ''): Promise<unknown> | undefined {
    return this.needs.committer.commitOrDefer(this.needs.effects.toCommit(instruction, json, null));
  }

  /** Commits a publish that has been screened. */
  commit(instruction: PublishInstruction, json: string, sender: ServerSession | null): Promise<unknown> | undefined {
    return this.needs.committer.commit(this.needs.effects.toCommit(instruction, json, sender));
  }

  /** Adds a publish to the running task, to be screened after the commit. Returns false if no task is running. */
  defer(instruction: PublishInstruction, json: string, sender: ServerSession | null): boolean {
    const { committer, effects, screening, channels } = this.needs;
    const { channel } = instruction;
    if (!committer.isInTask) return false;
    if (!isService(channel))
      return committer.defer(effects.toCommit({ ...instruction, isUnscreened: true }, json, sender));
    return committer.defer({ apply: () => void screening.screen(sender, channels.obtain(channel), decode(json)) });
  }

  /** Publishes on one channel commit in the order of the calls, though their hooks run side by side. */
  #screenAndCommit(instruction: PublishInstruction, json: string, sender: ServerSession | null): MaybePromise<boolean> {
    const id = instruction.channel;
    const channel = this.needs.channels.obtain(id);
    const unchanged = isService(id) ? undefined : json;
    const screened = this.needs.screening.hasHooks(channel) ? this.#screenAsCall(sender, channel, json) : unchanged;
    const commit = (screened: Screened): MaybePromise<boolean> => {
      if (typeof screened !== 'string') return screened === undefined;
      return this.commit(instruction, screened, sender)?.then(() => true) ?? true;
    };
    // A hook's own publishes must not queue behind the publish that is waiting for that hook.
    const { call } = ambient();
    const publishes = call?.isRunning ? (call.publishes ??= new Map()) : this.#publishes;
    if (!(screened instanceof Promise) && !publishes.has(id)) return commit(screened);
    const sequence: Sequence = publishes.get(id) ?? new Sequence(() => publishes.delete(id));
    publishes.set(id, sequence);
    return new Promise((resolve) => sequence.add(screened, (screened) => resolve(commit(screened))));
  }

  #screenAsCall(sender: ServerSession | null, channel: ServerChannel, json: string): MaybePromise<Screened> {
    const call = { isRunning: true };
    const screening = within({ call }, () => this.needs.screening.screen(sender, channel, decode(json)));
    return andThen(screening, (screened) => {
      call.isRunning = false;
      return screened;
    });
  }
}
