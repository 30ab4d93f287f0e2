import {
  type ChannelListener,
  errorOf,
  type Message,
  outageIn,
  type Refusal,
  refusals,
  type ServerChannel,
  type ServerSession,
} from '../src/index.js';
import { refusalForCommit } from '../src/internal.js';
import type { App } from './app.js';
import { NOT_A_MEMBER } from './audience.js';
import { Channel } from './channel.js';
import type { ClientSession } from './client-session.js';
import { contextOf } from './context.js';
import { contentOf } from './payload.js';
import type { LoginRecord } from './records.js';
import type { Scope } from './scope.js';

type Reception = (scope: Scope, sender: ClientSession, record: LoginRecord) => Promise<Refusal | undefined>;

/** What clients send to the application: guards its channels, and hands messages to its listeners. */
export class Inbound {
  readonly #app: App;
  /** The publish that each member has been allowed, until it reaches the channel's listeners. */
  readonly #expected = new Map<ServerSession, { channel: ServerChannel; message: Message }>();
  readonly #expectedOn = new Map<ServerChannel, number>();

  /** It is added last and only while it is needed: other listeners can veto first, and plain channels pay nothing. */
  readonly #interceptor: ChannelListener = {
    onMessage: async (sender, channel, message) => {
      if (!sender || this.#expected.get(sender)?.message !== message) return undefined;
      this.forget(sender);
      return (await this.#receiveOnChannel(sender, channel.id, message)) ?? 'consumed';
    },
  };

  constructor(app: App) {
    this.#app = app;
  }

  async canPublish(session: ServerSession, channel: ServerChannel, message: Message): Promise<true | Refusal> {
    this.forget(session);
    const standing = await this.#app.audience.standing(session, channel).catch((error: unknown) => {
      if (!outageIn(error)) throw error;
    });
    if (!standing) return refusals.storeUnavailable;
    if (standing === 'stranger') return refusals.publishDenied(NOT_A_MEMBER);
    if (standing === 'member' && session.endReason === null) {
      this.forget(session);
      this.#expected.set(session, { channel, message });
      this.#count(channel, 1);
    }
    return true;
  }

  /** Stops expecting a publish from the session, which a hook after ours may have refused. */
  forget(session: ServerSession): void {
    const expected = this.#expected.get(session);
    if (expected) this.#count(expected.channel, -1);
    this.#expected.delete(session);
  }

  receiveFromSession(session: ServerSession, message: Message): Promise<Refusal | undefined> {
    return this.#receive(session, async (scope, sender, { listener }) => {
      if (listener === null) return undefined;
      const ctx = { ...contextOf(scope), session: sender };
      await this.#listener(this.#app.settings.sessionListeners, listener, 'sessionListeners').receivedMessage?.(
        contentOf(message),
        ctx,
      );
      return undefined;
    });
  }

  #receiveOnChannel(session: ServerSession, name: string, message: Message): Promise<Refusal | undefined> {
    return this.#receive(session, async (scope, sender) => {
      const { records } = scope;
      const [record, membership] = await Promise.all([
        records.channels.get(name),
        records.membersOf(name).get(sender.id),
      ]);
      if (!record || !membership) return refusals.publishDenied(NOT_A_MEMBER);
      const channel = new Channel(scope, name, record.delivery);
      if (record.listener === null) await channel.forward(sender, message);
      else {
        const listener = this.#listener(this.#app.settings.channelListeners, record.listener, 'channelListeners');
        await listener.receivedMessage(channel, sender, contentOf(message), contextOf(scope));
      }
      return undefined;
    });
  }

  /** The client's publish is answered with success only once `reception` has committed. */
  async #receive(session: ServerSession, reception: Reception): Promise<Refusal | undefined> {
    const login = this.#app.logins.of(session);
    if (!login) return refusals.publishDenied('not_logged_in');
    const since = performance.now();
    const work = async (scope: Scope): Promise<Refusal | undefined> => {
      const record = await scope.records.logins.get(login.id);
      if (!record || record.isClosing) return refusals.publishDenied('not_logged_in');
      return reception(scope, scope.session(login.id, record), record);
    };
    try {
      return await login.lane.run(() => this.#app.callbacks.runForClient(work, login.name, since));
    } catch (error) {
      if (outageIn(error)) return refusalForCommit(error);
      this.#app.server.report(error, 'receivedMessage');
      return refusals.serviceFailed;
    }
  }

  #listener<T>(listeners: ReadonlyMap<string, T>, name: string, table: string): T {
    const listener = listeners.get(name);
    if (!listener) throw errorOf('UNKNOWN_LISTENER', name, table);
    return listener;
  }

  #count(channel: ServerChannel, change: number): void {
    const count = (this.#expectedOn.get(channel) ?? 0) + change;
    if (count > 0) {
      this.#expectedOn.set(channel, count);
      channel.addListener(this.#interceptor);
    } else {
      this.#expectedOn.delete(channel);
      channel.removeListener(this.#interceptor);
    }
  }
}
