import { errorOf, type Message } from '../src/index.js';
import { ClientSession } from './client-session.js';
import { type Delivery, isReliable } from './delivery.js';
import { capture } from './payload.js';
import type { Scope } from './scope.js';

/** A group of sessions that only the application can add to. The object is good for one callback. */
export class Channel {
  /** Its Bayeux channel id. */
  readonly name: string;
  readonly delivery: Delivery;
  readonly #scope: Scope;

  /** @internal */
  constructor(scope: Scope, name: string, delivery: Delivery) {
    this.#scope = scope;
    this.name = name;
    this.delivery = delivery;
  }

  /** Makes the session a member, and subscribes it. Joining twice changes nothing. */
  join(session: ClientSession): Promise<this> {
    return this.#step(
      () => this.#own(session).assertSupports(this.delivery),
      async () => {
        const { records, host } = this.#scope;
        records.membersOf(this.name).set(session.id, session.sessionId);
        records.channelsOf(session.id).set(this.name, true);
        await host.server.to({ sessionIds: [session.sessionId] }).subscribe(this.name);
        return this;
      },
    );
  }

  /** Changes nothing if the session is no member. */
  leave(session: ClientSession): Promise<this> {
    return this.#step(
      () => this.#own(session),
      () => this.#expel([[session.id, session.sessionId]]),
    );
  }

  leaveAll(): Promise<this> {
    return this.#step(nothing, async () => this.#expel(await this.#members()));
  }

  /** The members, on all nodes. A member that has disconnected is listed until its `disconnected` has committed. */
  sessions(): Promise<ClientSession[]> {
    return this.#step(nothing, async () => {
      const sessions = await Promise.all((await this.#members()).map(([id]) => this.#scope.findSession(id)));
      return sessions.filter((session) => session !== undefined);
    });
  }

  /**
   * Sends a copy of `message` to the members when the transaction commits; the channel's listener is not called.
   * Resolves to false, and sends nothing, for a sender that is no member.
   */
  send(sender: ClientSession | null, message: unknown): Promise<boolean> {
    const { server } = this.#scope.host;
    const prepare = (): unknown => {
      if (sender !== null) this.#own(sender);
      return capture(message, server.settings.limits).data;
    };
    return this.#step(prepare, async (data) => {
      const members = new Map(await this.#members());
      if (sender && !members.has(sender.id)) return false;
      await this.#assertFitsSchemas(data);
      return this.#publish([...members.values()], sender, data);
    });
  }

  /** @internal Passes on a member's data as it came: numbers keep their digits, and a binary chunk its flags. */
  async forward(sender: ClientSession, source: Message): Promise<void> {
    const sessionIds = (await this.#members()).map(([, sessionId]) => sessionId);
    await this.#publish(sessionIds, sender, source.data ?? null, source);
  }

  /** All members leave, and the name is free again. */
  remove(): Promise<void> {
    return this.#step(nothing, async () => {
      const { channels, world } = this.#scope.records;
      await this.#expel(await this.#members());
      channels.delete(this.name);
      world.set('channels', ((await world.get('channels')) ?? 1) - 1);
      await this.#scope.announce({ removed: this.name });
    });
  }

  /** `prepare` checks and copies the arguments now. `work` runs after the earlier steps, if the channel exists. */
  #step<Prepared, T>(prepare: () => Prepared, work: (prepared: Prepared) => Promise<T>): Promise<T> {
    const preparation = new Promise<Prepared>((resolve) => resolve(prepare()));
    preparation.catch(nothing);
    return this.#scope.step(async () => {
      const prepared = await preparation;
      if (!(await this.#scope.records.channels.get(this.name))) throw errorOf('NAME_NOT_BOUND', this.name);
      return work(prepared);
    });
  }

  /** The message is addressed to the members and not to the channel's subscribers, so that nobody else can get it. */
  #publish(sessionIds: string[], sender: ClientSession | null, data: unknown, source?: Message): Promise<boolean> {
    const { server, localLogins } = this.#scope.host;
    const from = (sender && localLogins.sessionOf(sender.id)) ?? null;
    const options = { unreliable: !isReliable(this.delivery), source };
    return server.to({ sessionIds }).publish(from, this.name, data, options);
  }

  /** `payloadSchemas` sees a task's publish only after the commit. Checking the data here can fail the task. */
  async #assertFitsSchemas(data: unknown): Promise<void> {
    const payload = data instanceof Uint8Array ? { data, last: true } : data;
    for (const extension of this.#scope.host.server.extensions) {
      const refusal = extension.checkPayload && (await extension.checkPayload(this.name, payload));
      if (refusal) throw errorOf('PAYLOAD_INVALID', this.name, refusal.error);
    }
  }

  #own(session: unknown): ClientSession {
    ClientSession.assertIn(this.#scope, session);
    return session;
  }

  #members(): Promise<[id: string, sessionId: string][]> {
    return this.#scope.records.membersOf(this.name).list();
  }

  async #expel(members: [id: string, sessionId: string][]): Promise<this> {
    const { records, host } = this.#scope;
    for (const [id] of members) records.forgetMember(this.name, id);
    const sessionIds = members.map(([, sessionId]) => sessionId);
    await host.server.to({ sessionIds }).unsubscribe(this.name);
    await this.#scope.announce({ left: sessionIds });
    return this;
  }
}

function nothing(): void {}
