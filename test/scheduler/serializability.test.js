import { memoryEngine } from 'perihelion';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { checkSerializability } from './serializability.js';
import { intercepted, startServer, temporaryFolder } from './support.js';

t.test('concurrent tasks on the memory engine equal a serial run', async (t) => {
  const { server, scheduler } = await startServer(t);
  t.ok((await checkSerializability([server], { runs: 200 })) > 1_000);
  t.ok(scheduler.stats.retries > 1_000, 'the tasks did collide');
});

t.test('concurrent tasks on LMDB equal a serial run', async (t) => {
  const { server } = await startServer(t, { engine: lmdbEngine({ path: temporaryFolder() }) });
  t.ok((await checkSerializability([server], { seed: 2, runs: 60 })) > 300);
});

const faults = {
  'ignores reads': (commit) => ({ ...commit, reads: new Map() }),
  'ignores lists': (commit) => ({ ...commit, lists: new Map() }),
  'ignores absent keys': (commit) => ({ ...commit, reads: new Map([...commit.reads].filter(([, value]) => value)) }),
  'trusts tasks that write nothing': (commit) =>
    commit.writes.size > 0 ? commit : { ...commit, reads: new Map(), lists: new Map() },
};

for (const [name, weaken] of Object.entries(faults)) {
  t.test(`a conflict check that ${name} is caught`, async (t) => {
    const engine = intercepted(memoryEngine(), (commit, proceed) => proceed(weaken(commit)));
    const { server } = await startServer(t, { engine });
    const failure = await checkSerializability([server]).catch((error) => error);
    t.match(failure.cause, { code: 'ERR_ASSERTION', message: /serial run|never was/ });
  });
}
