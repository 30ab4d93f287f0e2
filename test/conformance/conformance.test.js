import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { startServer } from '../support/server.js';

t.test('the server passes the whole wire conformance suite in strict mode', async (t) => {
  const { url, logs } = await startServer(t, { timeout: 2000, maxInterval: 1500 });
  const runner = fileURLToPath(new URL('run.mjs', import.meta.url));
  const output = await new Promise((resolve) =>
    execFile(process.execPath, [runner, url, '--strict'], (_, out) => resolve(out)),
  );
  t.match(output, /^\d{3} passed, 0 failed\n$/);
  t.strictSame(
    logs.filter(({ level }) => level === 'error'),
    [],
  );
});
