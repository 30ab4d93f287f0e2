import { browserTopic } from '../cluster/topics.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from './server-session.js';

/** One node's word to the others that have sessions of the same browser. */
export interface BrowserReport {
  readonly op: 'browser';
  readonly browserId: string;
  readonly node: string;
  readonly held: number;
  /** The sender has only just met the browser, and wants to hear from the others. */
  readonly isFirst: boolean;
}

interface Browser {
  sessions: number;
  held: number;
  /** By node, the connects held there. Only a browser with sessions on several nodes causes any traffic. */
  elsewhere?: Map<string, number>;
}

/** Counts the connects that each browser has held over HTTP, because it has few connections to hold them on. */
export class Browsers {
  readonly #core: Core;
  readonly #byId = new Map<string, Browser>();

  constructor(core: Core) {
    this.#core = core;
  }

  sessionAdded(session: ServerSession): void {
    const { browserId } = session;
    if (browserId === undefined) return;
    const known = this.#byId.get(browserId);
    if (known) return void known.sessions++;
    this.#byId.set(browserId, { sessions: 1, held: 0 });
    this.#core.node.follow(browserTopic(browserId));
    this.#report(browserId, 0, true);
  }

  sessionRemoved(session: ServerSession): void {
    const { browserId } = session;
    const browser = this.#of(browserId);
    if (browserId === undefined || !browser || --browser.sessions > 0) return;
    this.#byId.delete(browserId);
    this.#core.node.unfollow(browserTopic(browserId));
  }

  mayHold(session: ServerSession): boolean {
    const { browserId } = session;
    const { settings, node } = this.#core;
    if (settings.maxSessionsPerBrowser < 0) return true;
    const browser = this.#of(browserId);
    let held = browser?.held ?? 0;
    if (browser?.elsewhere) for (const id of node.nodes) held += browser.elsewhere.get(id) ?? 0;
    return held < settings.maxSessionsPerBrowser;
  }

  countHeld(session: ServerSession, change: number): void {
    const { browserId } = session;
    const browser = this.#of(browserId);
    if (browserId === undefined || !browser) return;
    browser.held += change;
    if (browser.elsewhere) this.#report(browserId, browser.held);
  }

  receive({ browserId, node, held, isFirst }: BrowserReport): void {
    const browser = this.#of(browserId);
    if (!browser) return;
    (browser.elsewhere ??= new Map()).set(node, held);
    if (isFirst) this.#report(browserId, browser.held);
  }

  #of(browserId: string | undefined): Browser | undefined {
    return browserId === undefined ? undefined : this.#byId.get(browserId);
  }

  #report(browserId: string, held: number, isFirst = false): void {
    const { node } = this.#core;
    node.tellOthers(browserTopic(browserId), { op: 'browser', browserId, node: node.id, held, isFirst });
  }
}
