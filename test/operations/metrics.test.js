import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { replay } from 'perihelion/extensions';
import { metrics } from 'perihelion/fastify';
import { register } from 'prom-client';
import t from 'tap';
import { newSession } from '../support/client.js';
import { startOperated, until } from './support.js';

t.test('the metrics follow what clients do, and a scrape changes none', async (t) => {
  const { url, server, scrape } = await startOperated(t, { limits: { maxSessionQueueBytes: 1000 } });
  t.has(await scrape(), { perihelion_ready: 1, perihelion_sessions: 0, perihelion_messages_in_total: 0 });
  server.createChannelIfAbsent('/news').persistent = true;
  const reader = await newSession(t, url, { subscribe: ['/news'] });
  await newSession(t, url, { transport: 'long-polling', subscribe: ['/news'] });
  await reader.publish('/news', 'x'.repeat(600));
  await reader.receive();
  const expected = {
    perihelion_sessions: 2,
    perihelion_channels: 1,
    perihelion_messages_in_total: 7,
    perihelion_messages_out_total: 1,
    perihelion_slow_consumers_total: 0,
  };
  t.has(await scrape(), expected);
  t.has(await scrape(), expected);
  t.ok((await scrape()).perihelion_queued_bytes > 600, 'the client that does not poll has one waiting');

  await reader.publish('/news', 'x'.repeat(600));
  t.has(await scrape(), { perihelion_sessions: 1, perihelion_slow_consumers_total: 1 });
});

t.test('commits, retries and a blocked event loop are measured', async (t) => {
  const { server, scrape } = await startOperated(t);
  await server.scheduler.runTask((tx) => {
    if (tx.attempt < 3) throw Object.assign(new Error('not yet'), { shouldRetry: true });
    tx.set('a', 1);
  });
  t.has(await scrape(), { perihelion_task_retries_total: 2, perihelion_commit_duration_seconds_count: 1 });

  const loop = 'perihelion_event_loop_delay_seconds';
  const longDelays = (now) => now[`${loop}_count`] - now[`${loop}_bucket{le="0.25"}`];
  const before = longDelays(await scrape());
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
  await t.resolves(until(async () => longDelays(await scrape()) > before));
});

t.test('refusals are counted by reason, and no series comes of what users send', async (t) => {
  const { url, post, get, scrape } = await startOperated(t, { extensions: [replay({ channels: ['/kept/*'] })] });
  const client = await newSession(t, url);
  const misbehave = async (n) => {
    await client.publish(`bad ${n}`, 1);
    await client.subscribe(`/kept/${n}`, { ext: { replay: { [`/kept/${n}`]: 100 + n } } });
    await post('publish', { [`field${n}`]: 1 });
    await get(`/api/${n}`);
  };
  await misbehave(0);
  const names = Object.keys(await scrape());
  for (let n = 1; n < 10; n++) await misbehave(n);
  const series = await scrape();
  t.strictSame(Object.keys(series), names);
  for (const reason of ['channel_invalid', 'replay_id_invalid', 'request_invalid', 'route_unknown'])
    t.equal(series[`perihelion_refusals_total{reason="${reason}"}`], 10, reason);
});

t.test('without a key they are open, each server has its own, and the docs list them all', async (t) => {
  const app = Fastify();
  t.teardown(() => app.close());
  for (const prefix of ['/a', '/b']) await app.register(metrics, { server: new BayeuxServer(), prefix });
  const { statusCode, headers, body } = await app.inject('/b/metrics');
  t.equal(statusCode, 200);
  t.match(headers['content-type'], /^text\/plain; version=0.0.4/);
  t.strictSame(register.getMetricsAsArray(), []);

  const pairs = (text, pattern) => [...text.matchAll(pattern)].map(([, name, type]) => `${name} ${type}`).sort();
  const page = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8');
  t.strictSame(pairs(page, /^\| `(\w+)` +\| (counter|gauge|histogram) /gm), pairs(body, /^# TYPE (\w+) (\w+)$/gm));
});

t.test('prom-client is loaded only when the metrics are mounted', async (t) => {
  const script = `
    import { createRequire } from 'node:module';
    import Fastify from 'fastify';
    import { BayeuxServer } from 'perihelion';
    import { metrics } from 'perihelion/fastify';
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => file.includes('prom-client'));
    const before = isLoaded();
    await Fastify().register(metrics, { server: new BayeuxServer() }).ready();
    console.log(before, isLoaded());`;
  const cwd = new URL('../..', import.meta.url);
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd, encoding: 'utf8' });
  t.equal(output.trim(), 'false true', 'and the probe keeps no process alive');
});
