// The arguments of commit.lua: a plan in JSON, the topics, then the text of each step in turn.
// A script's cost depends far more on the number of its arguments than on their length. So commits that cannot
// conflict share a step, and unretained posts to the same topics share an argument.
import type { Commit, Conflict, Post, Retention } from '../engine.js';
import type { CommitResult, PendingCommit } from '../pending-commit.js';
import { type BatchResult, frameStartOf, stampOf } from './inbox.js';

/** These keep a script short, since Redis serves nobody else while it runs. A single commit may exceed them. */
const MAX_ARGUMENTS = 4000;
const MAX_CHARACTERS = 512 * 1024;

interface Step {
  /** How many arguments the step takes. */
  length: number;
  readonly reads: number;
  /** The number of entries in each list that was read. */
  readonly lists: number[];
  writes: number;
  /** Two numbers for each group of posts: the indexes of its route and of its retention, from 1. 0 is no retention. */
  readonly parcels: number[];
}

/** Numbers distinct items from 1, as Lua does. */
class Numbering<Item> {
  readonly items: Item[] = [];
  readonly #numbers = new Map<string, number>();

  numberOf(name: string, item: Item): number {
    let number = this.#numbers.get(name);
    if (number === undefined) this.#numbers.set(name, (number = this.items.push(item)));
    return number;
  }
}

/** Commits that go to Redis in one script call. */
export class Batch {
  readonly commits: PendingCommit[] = [];
  readonly #stepOfCommit: number[] = [];
  readonly #steps: Step[] = [];
  readonly #texts: string[] = [];
  readonly #topics = new Numbering<string>();
  readonly #routes = new Numbering<number[]>();
  readonly #retentions = new Numbering<string[]>();
  #lastRoute: { topics: readonly string[]; number: number } | undefined;
  #characters = 0;

  constructor(readonly number: number) {}

  get isFull(): boolean {
    return this.#texts.length + this.#topics.items.length >= MAX_ARGUMENTS || this.#characters >= MAX_CHARACTERS;
  }

  get hasPosts(): boolean {
    return this.#routes.items.length > 0;
  }

  add(pending: PendingCommit): void {
    const { reads, lists, writes, posts } = pending.commit;
    const step = this.#stepFor(pending.commit);
    const before = this.#texts.length;
    for (const [key, value] of reads) this.#addValue(key, value);
    for (const [prefix, entries] of lists) {
      step.lists.push(entries.length);
      this.#addText(prefix);
      for (const entry of entries) for (const text of entry) this.#addText(text);
    }
    for (const [key, value] of writes) this.#addValue(key, value);
    for (const post of posts) this.#addPost(post, step);
    step.writes += writes.size;
    step.length += this.#texts.length - before;
    this.commits.push(pending);
    this.#stepOfCommit.push(this.#steps.length - 1);
  }

  toArguments(): string[] {
    const plan = {
      batch: this.number,
      topicCount: this.#topics.items.length,
      routes: this.#routes.items,
      retentions: this.#retentions.items,
      steps: this.#steps,
    };
    return [JSON.stringify(plan)].concat(this.#topics.items, this.#texts);
  }

  /** What became of each commit. */
  resultsIn({ stamps, conflicts }: BatchResult): CommitResult[] {
    const ids = stamps.split(' ');
    let next = 0;
    return this.commits.map(({ commit }, index) => {
      const changes = conflicts[this.#stepOfCommit[index]!];
      return changes ? conflictOf(commit, changes) : commit.posts.map(({ log }) => log && stampOf(ids[next++]!));
    });
  }

  #stepFor({ reads, lists, writes }: Commit): Step {
    const last = this.#steps.at(-1);
    const canConflict = reads.size > 0 || lists.size > 0;
    // Within a step, the writes come before the posts.
    const fits = last?.reads === 0 && last.lists.length === 0 && (writes.size === 0 || last.parcels.length === 0);
    if (fits && !canConflict) return last;
    const step = { length: 0, reads: reads.size, lists: [], writes: 0, parcels: [] };
    this.#steps.push(step);
    return step;
  }

  #addPost(post: Post, { parcels }: Step): void {
    const route = this.#routeOf(post.topics);
    if (post.log) {
      parcels.push(route, this.#retentionOf(post.log));
      for (const text of [frameStartOf(post), post.log.channel, post.body]) this.#addText(text);
      return;
    }
    if (parcels.at(-2) !== route || parcels.at(-1) !== 0) {
      parcels.push(route, 0);
      this.#addText('');
    }
    const frame = frameStartOf(post) + post.body;
    this.#texts[this.#texts.length - 1] += frame;
    this.#characters += frame.length;
  }

  #routeOf(topics: readonly string[]): number {
    const last = this.#lastRoute;
    if (last?.topics.length === topics.length && topics.every((topic, at) => topic === last.topics[at])) {
      return last.number;
    }
    const route = topics.map((topic) => this.#topics.numberOf(topic, topic));
    this.#lastRoute = { topics, number: this.#routes.numberOf(route.join(), route) };
    return this.#lastRoute.number;
  }

  #retentionOf({ maxAge, maxMessages }: Retention): number {
    const retention = [wholeNumber(maxAge), wholeNumber(maxMessages)];
    return this.#retentions.numberOf(retention.join(), retention);
  }

  #addValue(key: string, value: string | undefined): void {
    this.#addText(key);
    this.#addText(value === undefined ? '' : `=${value}`);
  }

  #addText(text: string): void {
    this.#texts.push(text);
    this.#characters += text.length;
  }
}

/** A limit in the form that Redis takes, also if it is infinite. */
export function wholeNumber(limit: number): string {
  return String(Math.min(Math.ceil(limit), Number.MAX_SAFE_INTEGER));
}

function conflictOf({ reads, lists }: Commit, changes: readonly number[]): Conflict {
  const changed = new Set(changes);
  return {
    keys: [...reads.keys()].filter((_, index) => changed.has(index)),
    prefixes: [...lists.keys()].filter((_, index) => changed.has(reads.size + index)),
  };
}
