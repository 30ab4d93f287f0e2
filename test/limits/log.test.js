import assert from 'node:assert/strict';
import { range, scenario, SOCKET } from '../support/scenario.js';

const LAST = /more lines like this are left out/;

scenario(
  'refused origins fill fifty lines a minute, and are all counted',
  { on: ['long-polling'] },
  async (t, { server, open, logs }) => {
    const refused = (n) => open({ headers: { origin: `https://site${n}.example` } }).handshake();
    for (const n of range(60)) await refused(n);
    t.strictSame([logs.length, server.statistics.refusals.get('origin_not_allowed')], [50, 60]);
    t.equal(
      logs.findIndex(({ message }) => LAST.test(message)),
      49,
    );

    const now = performance.now.bind(performance);
    t.capture(performance, 'now', () => now() + 60_000);
    await refused(60);
    t.has(logs.slice(50), [{ details: { origin: 'https://site60.example' } }]);
  },
);

scenario(
  'a failing service cannot flood the log through the names of channels, and listeners hear of every failure',
  { on: SOCKET },
  async (t, { server, join, logs }) => {
    let failures = 0;
    server.addListener({ error: () => failures++ });
    server.addService('/service/*', () => assert.fail());
    const client = await join();
    await client.send(...range(400).map((n) => ({ channel: `/service/${n}`, data: {} })));
    t.strictSame([failures, logs.length], [400, 250]);
  },
);
