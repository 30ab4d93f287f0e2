import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const MAIN = join(ROOT, 'dist/cli/main.js');

/** Our environment without settings of the command. */
export const plainEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith('PERIHELION_')),
);

/** A temporary folder that holds `files` (contents by relative path), removed in the test's teardown. */
export function folderWith(t, files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'perihelion-')));
  t.teardown(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return folder;
}

/**
 * Spawns the real command, in an empty folder unless `cwd` is given, and kills it in the test's teardown.
 * - `output` collects `stdout`, `stderr` and `all`, which is both.
 * - `exited` resolves to `{ code, signal }`, and `stop(signal)` sends a signal and resolves likewise.
 * - `printed(pattern)` resolves to the first match in the output, and rejects if the command exits without one.
 */
export function spawnCommand(t, args, { cwd = folderWith(t), env, nodeFlags = [], command } = {}) {
  const [program, ...leading] = command ?? [process.execPath, ...nodeFlags, MAIN];
  const child = spawn(program, [...leading, ...args.map(String)], {
    cwd,
    env: { ...plainEnv, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '', all: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
      output.all += text;
      child.emit('output');
    });
  }
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal }));
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output.all);
        if (!match) return;
        child.off('output', look);
        resolve(match);
      };
      child.on('output', look);
      look();
      exited.then(() => reject(new Error(`The command exited without printing ${pattern}:\n${output.all}`)), reject);
    });
  t.teardown(() => stop('SIGKILL'));
  return { child, cwd, output, exited, stop, printed };
}

/** As `spawnCommand`, on a free port unless `args` name one. Resolves once it listens, with `url`, `origin` and `port`. */
export async function startCommand(t, args = [], options) {
  const command = spawnCommand(t, args.includes('--port') ? args : [...args, '--port', 0], options);
  const [, url] = await command.printed(/listening at (https?:\/\/[^\s"]+)[\s"]/);
  const { origin, port } = new URL(url);
  return { ...command, url, origin, port: Number(port) };
}

/** Runs the command to its end. Resolves to `{ code, signal, stdout, stderr }`. */
export async function runCommand(t, args, options) {
  const { exited, output } = spawnCommand(t, args, options);
  return { ...(await exited), stdout: output.stdout, stderr: output.stderr };
}
