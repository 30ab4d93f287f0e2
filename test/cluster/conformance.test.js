import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { until } from '../engine/support.js';
import { folderWith, plainEnv, spawnCommand, startCommand } from '../support/command.js';
import { freePort } from '../support/free-port.js';
import { needs } from '../support/needs.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { startBalancer } from './balancer.js';

const RUNNER = fileURLToPath(new URL('../conformance/run.mjs', import.meta.url));
const PAGE = readFileSync(new URL('../../docs/clustering.md', import.meta.url), 'utf8');

function runSuite(url, ...flags) {
  return new Promise((resolve) =>
    execFile(process.execPath, [RUNNER, url, '--strict', ...flags], { env: plainEnv }, (_, out) => resolve(out)),
  );
}

async function conforms(t, url) {
  const output = await runSuite(url);
  t.match(output, /^\d{3} passed, [0-3] failed\n$/m);
  for (const [line, name] of output.matchAll(/^FAIL (.+? \[[\w-]+\]).*/gm)) {
    // The suite runs twelve cases at once and gives an idle session 1.5 s, which a starved machine can exceed.
    t.match(line, '402::session_unknown');
    t.comment(`A session expired, so this case runs again on its own: ${name}`);
    t.equal(await runSuite(url, '--only', name), '1 passed, 0 failed\n');
  }
}

/** Runs a balancer on the page's sample, with free ports in place of 8080 to 8083. */
async function startSample(t, program, ports, { wrap = (sample) => sample, flags }) {
  const all = [await freePort(), ...ports];
  const [, sample] = new RegExp(`\`\`\`${program}\\r?\\n([^\`]+)`).exec(PAGE);
  const cwd = folderWith(t, { config: wrap(sample.replace(/\b808(\d)\b/g, (_, index) => all[index])) });
  spawnCommand(t, flags(join(cwd, 'config'), cwd), { command: [program], cwd });
  const url = `http://127.0.0.1:${all[0]}/cometd`;
  await until(() => fetch(url, { method: 'POST', body: '[]' }).catch(() => false));
  return url;
}

t.setTimeout(180_000);

t.test('three processes pass the conformance suite in strict mode', { ...needsRedis, timeout: 180_000 }, async (t) => {
  const redis = await startRedis(t);
  const flags = ['--redis', redis.url, '--timeout', 2000, '--max-interval', 1500];
  const nodes = await Promise.all([1, 2, 3].map(() => startCommand(t, flags)));
  const ports = nodes.map(({ port }) => port);

  await t.test('behind a round-robin proxy', async (t) => conforms(t, (await startBalancer(t, ports)).url));

  await t.test('behind the nginx sample', needs('nginx'), async (t) => {
    const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
    const wrap = (sample) =>
      `daemon off; master_process off; pid pid; events {} http { access_log off; ${folders.join(' ')} ${sample} }`;
    const flags = (config, folder) => ['-c', config, '-p', folder, '-e', 'stderr'];
    await conforms(t, await startSample(t, 'nginx', ports, { wrap, flags }));
  });

  await t.test('behind the HAProxy sample', needs('haproxy'), async (t) => {
    await conforms(t, await startSample(t, 'haproxy', ports, { flags: (config) => ['-f', config, '-n', 1000] }));
  });

  for (const { output } of nodes) t.notMatch(output.all, /"level":(50|60|"error")/);
});
