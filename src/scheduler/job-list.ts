import type { Job } from './job.js';

/**
 * A doubly linked list of jobs. A Set is not used, because it keeps rebuilding its table as jobs pass through, and
 * the old tables keep finished jobs in memory until a full garbage collection.
 */
export class JobList {
  size = 0;
  #newest: Job | undefined;

  has(job: Job): boolean {
    return job.list === this;
  }

  add(job: Job): void {
    job.list = this;
    job.older = this.#newest;
    if (this.#newest) this.#newest.newer = job;
    this.#newest = job;
    this.size++;
  }

  delete(job: Job): void {
    if (!this.has(job)) return;
    const { older, newer } = job;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    job.list = job.older = job.newer = undefined;
    this.size--;
  }

  newestFirst(): Job[] {
    const jobs: Job[] = [];
    for (let job = this.#newest; job; job = job.older) jobs.push(job);
    return jobs;
  }
}
