import type { BayeuxServer, ChannelListener, Message, Refusal, ServerChannel, ServerSession } from '../src/index.js';
import { errorOf, outageIn, refusals } from '../src/index.js';
import { addToCount, refusalForCommit } from '../src/internal.js';
import type { Callbacks } from './callbacks.js';
import { Channel } from './channel.js';
import type { ClientSession } from './client-session.js';
import { contextOf } from './context.js';
import type { AppSettings } from './definition.js';
import type { LocalLogins } from './local-logins.js';
import { type Membership, NOT_A_MEMBER } from './membership.js';
import { contentOf } from './payload.js';
import type { LoginRecord } from './records.js';
import type { Scope } from './scope.js';

type Reception = (scope: Scope, sender: ClientSession, record: LoginRecord) => Promise<Refusal | undefined>;

interface Needs {
  server: BayeuxServer;
  settings: AppSettings;
  callbacks: Callbacks;
  localLogins: LocalLogins;
  membership: Membership;
}

/** Decides who may publish on the application's channels, and hands what clients send to its listeners. */
export class Inbound {
  /** The publish that each member has been allowed, until it reaches the channel's listeners. */
  readonly #expected = new Map<ServerSession, { channel: ServerChannel; message: Message }>();
  readonly #expectedOn = new Map<ServerChannel, number>();

  /** A channel has this listener only while a publish is expected, so that its other listeners can veto first. */
  readonly #interceptor: ChannelListener = {
    onMessage: async (sender, channel, message) => {
      if (!sender || this.#expected.get(sender)?.message !== message) return undefined;
      this.forget(sender);
      return (await this.#receiveOnChannel(sender, channel.id, message)) ?? 'consumed';
    },
  };

  constructor(private readonly needs: Needs) {}

  async canPublish(session: ServerSession, channel: ServerChannel, message: Message): Promise<true | Refusal> {
    this.forget(session);
    const role = await this.needs.membership.roleOf(session, channel).catch((error: unknown) => {
      if (!outageIn(error)) throw error;
    });
    if (!role) return refusals.storeUnavailable;
    if (role === 'stranger') return refusals.publishDenied(NOT_A_MEMBER);
    if (role === 'member' && session.endReason === null) {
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
      const found = listenerIn(this.needs.settings.sessionListeners, listener, 'sessionListeners');
      await found.receivedMessage?.(contentOf(message), { ...contextOf(scope), session: sender });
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
        const listener = listenerIn(this.needs.settings.channelListeners, record.listener, 'channelListeners');
        await listener.receivedMessage(channel, sender, contentOf(message), contextOf(scope));
      }
      return undefined;
    });
  }

  /** The client's publish is answered with success only once `reception` has committed. */
  async #receive(session: ServerSession, reception: Reception): Promise<Refusal | undefined> {
    const login = this.needs.localLogins.bySession.get(session);
    if (!login) return refusals.publishDenied('not_logged_in');
    const since = performance.now();
    const work = async (scope: Scope): Promise<Refusal | undefined> => {
      const record = await scope.records.logins.get(login.id);
      if (!record || record.isClosing) return refusals.publishDenied('not_logged_in');
      return reception(scope, scope.session(login.id, record), record);
    };
    try {
      return await login.sequence.run(() => this.needs.callbacks.runForClient(work, login.name, since));
    } catch (error) {
      if (outageIn(error)) return refusalForCommit(error);
      this.needs.server.report(error, 'receivedMessage');
      return refusals.serviceFailed;
    }
  }

  #count(channel: ServerChannel, change: number): void {
    const count = addToCount(this.#expectedOn, channel, change);
    if (count === 0) channel.removeListener(this.#interceptor);
    else if (count === change) channel.addListener(this.#interceptor);
  }
}

function listenerIn<T>(listeners: ReadonlyMap<string, T>, name: string, option: string): T {
  const listener = listeners.get(name);
  if (!listener) throw errorOf('UNKNOWN_LISTENER', name, option);
  return listener;
}
