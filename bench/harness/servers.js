// Starts the servers under test on free loopback ports. Each resolves to `{ name, pid, url }`.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../test/support/free-port.js';
import { profileFlags } from './profile.js';
import { benchPath, CORES } from './scope.js';

/** The transports that each peer has. */
export const PEERS = {
  floor: ['websocket', 'longPolling'],
  faye: ['websocket', 'longPolling'],
  'socket.io': ['websocket'],
  'cometd-nodejs-server': ['longPolling'],
};

export function installPeers() {
  const manifest = (folder) => benchPath(`${folder}/package.json`);
  const read = (folder) => JSON.parse(readFileSync(manifest(folder), 'utf8'));
  const isInstalled = ([name, version]) =>
    existsSync(manifest(`node_modules/${name}`)) && read(`node_modules/${name}`).version === version;
  if (Object.entries(read('.').dependencies).every(isInstalled)) return;
  console.error('Installing the peers...');
  const flags = ['--prefix', benchPath('.'), '--ignore-scripts', '--no-audit'];
  const { status } = spawnSync('npm', ['ci', ...flags], { stdio: [0, 2, 2] });
  if (status !== 0) throw new Error('The peers could not be installed. Run `npm ci` in bench/ to see why.');
}

async function untilListening(name, port, { child, output }) {
  for (let tries = 0; tries < 400 && child.exitCode === null; tries++) {
    const socket = net.connect(port, '127.0.0.1');
    const connected = await once(socket, 'connect').then(
      () => true,
      () => false,
    );
    socket.destroy();
    if (connected) return sleep(300);
    await sleep(50);
  }
  throw new Error(`${name} did not start\n${output.stdout}${output.stderr}`);
}

/** The built command with its defaults, in an empty folder; `flags`, `plugin`, `config` and `env` add to them. */
function startPerihelion(scope, port, { flags = [], nodeFlags = [], plugin, config, env, redis }) {
  const cwd = scope.folder();
  const node = [process.execPath, ...nodeFlags, ...profileFlags(scope.settings)];
  const command = [...node, benchPath('../dist/cli/main.js'), '--port', port, ...flags];
  if (plugin) command.push('--plugin', benchPath(`plugins/${plugin}.js`));
  if (redis) command.push('--redis', redis.url);
  if (config) {
    writeFileSync(join(cwd, 'config.json'), JSON.stringify(config));
    command.push('--config', 'config.json');
  }
  return scope.start(CORES.server, command, { cwd, env });
}

function startPeer(scope, port, name, { redis }) {
  return scope.start(CORES.server, [process.execPath, benchPath(`peers/${name}.js`), port, redis?.url ?? '']);
}

export async function startServer(scope, name, options = {}) {
  const port = await freePort();
  const started = name in PEERS ? startPeer(scope, port, name, options) : startPerihelion(scope, port, options);
  await untilListening(name, port, started);
  return { name, pid: started.child.pid, url: `http://127.0.0.1:${port}/cometd` };
}

export async function startRedis(scope) {
  const port = await freePort();
  const flags = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', scope.folder()];
  const started = scope.start(CORES.redis, ['redis-server', ...flags]);
  await untilListening('redis-server', port, started);
  return { name: 'redis', pid: started.child.pid, url: `redis://127.0.0.1:${port}` };
}
