import type { Post } from '../engine/index.js';
import type { Node, ServerSettings } from '../runtime/index.js';
import { NONE } from '../util/index.js';
import { browserTopic, type Topics } from './topics.js';

/** Tells the other nodes that have sessions of a browser how many of its connects are held on `node`. */
export interface BrowserReport {
  readonly op: 'browser';
  readonly browserId: string;
  readonly node: string;
  readonly held: number;
  /** True if the browser is new to that node, which then needs the others' reports. */
  readonly isFirst: boolean;
}

/** A session that has no browser cookie has no id, and is not counted. */
type BrowserId = string | undefined;

interface Browser {
  sessions: number;
  held: number;
  /** The connects held on each other node. Changes are reported only once this is set. */
  elsewhere?: Map<string, number>;
}

interface Needs {
  settings: ServerSettings;
  node: Node;
  topics: Topics;
  /** Sends a post to the other nodes. It may be lost. */
  tellOthers(post: Post): void;
}

/** Counts the connects that each browser has held over HTTP, because a browser opens few connections to one host. */
export class Browsers {
  readonly #byId = new Map<BrowserId, Browser>();

  constructor(private readonly needs: Needs) {}

  sessionAdded(browserId: BrowserId): void {
    if (browserId === undefined) return;
    const known = this.#byId.get(browserId);
    if (known) return void known.sessions++;
    this.#byId.set(browserId, { sessions: 1, held: 0 });
    this.needs.topics.follow(browserTopic(browserId));
    this.#report(browserId, 0, true);
  }

  sessionRemoved(browserId: BrowserId): void {
    const browser = this.#byId.get(browserId);
    if (browserId === undefined || !browser || --browser.sessions > 0) return;
    this.#byId.delete(browserId);
    this.needs.topics.unfollow(browserTopic(browserId));
  }

  mayHold(browserId: BrowserId): boolean {
    const { settings, node } = this.needs;
    if (settings.maxSessionsPerBrowser < 0) return true;
    const browser = this.#byId.get(browserId);
    let held = browser?.held ?? 0;
    if (browser?.elsewhere) for (const id of node.cluster?.nodes ?? NONE) held += browser.elsewhere.get(id) ?? 0;
    return held < settings.maxSessionsPerBrowser;
  }

  countHeld(browserId: BrowserId, change: number): void {
    const browser = this.#byId.get(browserId);
    if (browserId === undefined || !browser) return;
    browser.held += change;
    if (browser.elsewhere) this.#report(browserId, browser.held);
  }

  receive({ browserId, node, held, isFirst }: BrowserReport): void {
    const browser = this.#byId.get(browserId);
    if (!browser) return;
    (browser.elsewhere ??= new Map()).set(node, held);
    if (isFirst) this.#report(browserId, browser.held);
  }

  #report(browserId: string, held: number, isFirst = false): void {
    const { node } = this.needs;
    if (!node.isClustered) return;
    const report: BrowserReport = { op: 'browser', browserId, node: node.id, held, isFirst };
    this.needs.tellOthers({ topics: [browserTopic(browserId)], header: JSON.stringify(report), body: '' });
  }
}
