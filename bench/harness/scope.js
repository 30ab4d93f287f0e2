import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { profileFlags } from './profile.js';

/** The server has a core to itself. So has Redis, if there is a third; otherwise it shares the driver's. */
export const CORES = { server: 0, driver: 1, redis: Math.min(2, availableParallelism() - 1) };
const JOB_DEADLINE_SECONDS = 240;

export const benchPath = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

// The caller's own settings must not change what "the defaults" are.
const cleanEnv = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('PERIHELION_')));

const openScopes = new Set();
process.on('exit', () => openScopes.forEach((scope) => scope.discard()));

/** Owns the processes and temporary folders of one measurement, so that none outlives it. */
export class Scope {
  #children = [];
  #folders = [];

  /** Calls `use` with a new scope, and clears up after it however it ends. */
  static async with(settings, use) {
    const scope = new Scope(settings);
    openScopes.add(scope);
    try {
      return await use(scope);
    } finally {
      await scope.#stopAll();
      scope.discard();
      openScopes.delete(scope);
    }
  }

  /** `settings` has the command line's `seconds`, `warmup`, `minutes` and, when profiling, a `profileFolder`. */
  constructor(settings) {
    this.settings = settings;
  }

  /** For a step whose servers must be gone before the next begins. */
  nested(use) {
    return Scope.with(this.settings, use);
  }

  folder() {
    const folder = mkdtempSync(join(tmpdir(), 'perihelion-bench-'));
    this.#folders.push(folder);
    return folder;
  }

  /** Starts a process pinned to `core`. Its `ended` resolves to the exit code, and `output` has the end of its text. */
  start(core, command, { cwd, env } = {}) {
    const child = spawn('taskset', ['-c', core, ...command].map(String), {
      cwd,
      env: { ...cleanEnv, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const output = { stdout: '', stderr: '' };
    for (const name of Object.keys(output)) {
      child[name].setEncoding('utf8').on('data', (text) => (output[name] = (output[name] + text).slice(-8000)));
    }
    const started = { child, output, ended: once(child, 'close').then(([code, signal]) => code ?? signal) };
    this.#children.push(started);
    return started;
  }

  /** Runs a script of drivers/ against running servers, and resolves to its figures. */
  drive(driver, job) {
    return this.#run(CORES.driver, [benchPath(`drivers/${driver}.js`)], job);
  }

  /** Runs a script of workloads/, which uses Perihelion as a library, and resolves to its figures. */
  work(workload, job) {
    const flags = ['--expose-gc', '--max-old-space-size=4096', ...profileFlags(this.settings)];
    return this.#run(CORES.server, [...flags, benchPath(`workloads/${workload}.js`)], job);
  }

  async #run(core, script, particulars) {
    const job = { seconds: this.settings.seconds, warmup: this.settings.warmup, ...particulars };
    const { child, output, ended } = this.start(core, [process.execPath, ...script, JSON.stringify(job)]);
    const deadline = setTimeout(() => child.kill('SIGKILL'), (job.seconds + job.warmup + JOB_DEADLINE_SECONDS) * 1000);
    const code = await ended;
    clearTimeout(deadline);
    if (code === 0) return JSON.parse(output.stdout);
    throw new Error(child.killed ? 'it did not finish in time' : `it ended with ${code}\n${this.#complaints()}`);
  }

  #complaints() {
    return this.#children.map(({ output }) => output.stderr).join('');
  }

  /** Last started, first stopped. Node writes a profile only if it exits by itself, so then it gets the time to. */
  async #stopAll() {
    for (const { child, ended } of this.#children.toReversed()) {
      child.kill(this.settings.profileFolder ? 'SIGTERM' : 'SIGKILL');
      const deadline = setTimeout(() => child.kill('SIGKILL'), 15_000);
      await ended;
      clearTimeout(deadline);
    }
  }

  discard() {
    for (const { child } of this.#children) child.kill('SIGKILL');
    for (const folder of this.#folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
