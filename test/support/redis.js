import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from './free-port.js';
import { needs } from './needs.js';

/** For `t.test(name, needsRedis, ...)`. */
export const needsRedis = needs('redis-server');

/**
 * Starts a Redis of the test's own on a free port. It is removed when `t` ends; with no `t`, call `remove()`.
 * Options: `appendOnly` (its data survives a restart), `password`, `tls` (its certificate is `ca`), `settings`.
 */
export async function startRedis(t, options = {}) {
  const redis = new RedisServer(await freePort(), options);
  t?.teardown(() => redis.remove());
  await redis.start();
  return redis;
}

class RedisServer {
  folder = mkdtempSync(join(tmpdir(), 'perihelion-redis-'));
  #process;
  #flags;
  #cliFlags;
  #killOnExit = () => this.#process?.kill('SIGKILL');

  constructor(port, { appendOnly = false, password, tls = false, settings = {} }) {
    const all = { bind: '127.0.0.1', port, dir: this.folder, save: '', ...settings };
    this.#cliFlags = ['-p', String(port)];
    if (appendOnly) Object.assign(all, { appendonly: 'yes', appendfsync: 'always' });
    if (password) {
      all.requirepass = password;
      this.#cliFlags.push('--no-auth-warning', '-a', password);
    }
    if (tls) {
      const { key, certificate } = makeCertificate(this.folder);
      Object.assign(all, { port: 0, 'tls-port': port, 'tls-auth-clients': 'no' });
      Object.assign(all, { 'tls-key-file': key, 'tls-cert-file': certificate });
      this.#cliFlags.push('--tls', '--cacert', certificate);
      this.caFile = certificate;
      this.ca = readFileSync(certificate, 'utf8');
    }
    this.#flags = Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)]);
    this.port = port;
    this.url = `redis${tls ? 's' : ''}://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`;
    process.on('exit', this.#killOnExit);
  }

  async start() {
    const child = (this.#process = spawn('redis-server', this.#flags, { stdio: ['ignore', 'pipe', 'inherit'] }));
    let output = '';
    await new Promise((resolve, reject) => {
      child.stdout.on('data', (chunk) => /ready to accept connections/i.test((output += chunk)) && resolve());
      child.once('exit', () => reject(new Error(`redis-server did not start:\n${output}`)));
    });
  }

  /** Ends it as a crash would. */
  async stop() {
    const child = this.#process;
    this.#process = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }

  async restart() {
    await this.stop();
    await this.start();
  }

  /** Makes it silent while its connections stay open. */
  pause() {
    this.#process.kill('SIGSTOP');
  }

  resume() {
    this.#process.kill('SIGCONT');
  }

  /** Runs one command and gives its answer as redis-cli prints it. */
  cli(...command) {
    return execFileSync('redis-cli', [...this.#cliFlags, ...command.map(String)], { encoding: 'utf8' }).trim();
  }

  async remove() {
    await this.stop();
    process.off('exit', this.#killOnExit);
    rmSync(this.folder, { recursive: true, force: true });
  }
}

function makeCertificate(folder) {
  const key = join(folder, 'key.pem');
  const certificate = join(folder, 'certificate.pem');
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost';
  const names = ['-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  execFileSync('openssl', [...request.split(' '), ...names, '-keyout', key, '-out', certificate], { stdio: 'ignore' });
  return { key, certificate };
}
