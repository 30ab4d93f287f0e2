import { type Answer, type Message, Refusal, type ServerSession } from '../../src/index.js';
import { takeField, tokenIn } from './credentials.js';
import { Login } from './login.js';
import { GIVE_UP, HANDSHAKE_AGAIN, tokenRefusals } from './refusals.js';
import type { Verify } from './verify.js';

/** While the keys cannot be fetched, the current token stays valid, and a new one is tried only this often. */
const RENEWAL_PAUSE = 10_000;

/** Reads the tokens that clients send. A message that brings no new one costs a look-up and a few comparisons. */
export class Logins {
  readonly #bySession = new WeakMap<ServerSession, Login>();

  constructor(private readonly verify: Verify) {}

  of(session: ServerSession): Login | undefined {
    return this.#bySession.get(session);
  }

  read(session: ServerSession | null, message: Message): Answer<Refusal | undefined> {
    const field = takeField(message);
    if (!session || session.isLocalSession) return undefined;
    if (message.channel === '/meta/handshake') return this.#logIn(session, field);
    const login = this.of(session);
    if (!login || message.channel === '/meta/disconnect') return undefined;

    const fresh = field === undefined ? login.newHeader : field === login.field ? undefined : field;
    if (fresh === undefined || Date.now() < login.renewFrom) return undefined;
    const renewal = this.#renew(login, fresh === field ? 'field' : 'header', fresh);
    return renewal.then((refusal) => {
      if (!refusal || message.channel !== '/meta/connect') return refusal;
      // Clients repeat a failed connect, Faye without a pause, so the session ends and the client handshakes again.
      const endRefusal = refusal.withAdvice(HANDSHAKE_AGAIN);
      session.disconnect(endRefusal);
      return endRefusal;
    });
  }

  async #logIn(session: ServerSession, field: unknown): Promise<Refusal | undefined> {
    const credential = field ?? tokenIn(session.context.headers.authorization);
    const grant = credential === undefined ? tokenRefusals.missing : await this.verify(tokenIn(credential) ?? '');
    if (grant instanceof Refusal) return grant.advice ? grant : grant.withAdvice(GIVE_UP);
    session.user = grant.user;
    this.#bySession.set(session, new Login(session, grant, field));
    return undefined;
  }

  async #renew(login: Login, source: 'field' | 'header', credential: unknown): Promise<Refusal | undefined> {
    const grant = await this.verify(tokenIn(credential) ?? '');
    if (grant === tokenRefusals.keysUnavailable) {
      login.renewFrom = Date.now() + RENEWAL_PAUSE;
      return undefined;
    }
    // A header may be stale, or meant for a gateway, so one that does not verify is passed over.
    const refusal = grant instanceof Refusal ? (source === 'field' ? grant : undefined) : login.renew(grant);
    if (!refusal) login[source] = credential;
    return refusal;
  }
}
