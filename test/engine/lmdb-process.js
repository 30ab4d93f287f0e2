// Opens the store in the folder given, does the task named, and prints what happened, a line at a time.
import { lmdbEngine } from 'perihelion/lmdb';
import { append, commit, Host, logOf } from './support.js';

const [path, task] = process.argv.slice(2);
const engine = lmdbEngine({ path });

const tasks = {
  async hold() {
    console.log('open');
    for await (const _ of process.stdin);
  },
  async read() {
    console.log((await engine.list('')).length);
  },
  async count() {
    for (let n = Number((await engine.get('a')) ?? 0) + 1; ; n++) {
      const posts = [{ log: logOf('/n'), body: String(n) }];
      void commit(engine, { writes: { a: String(n), b: String(n) }, posts, committed: () => console.log(n) });
      if (n % 50 === 0) await commit(engine, {});
    }
  },
  async fill() {
    let stored = 0;
    const store = () => append(engine, logOf('/big'), 'x'.repeat(50_000)).then(() => stored++);
    let failure;
    while (!failure) await Promise.all([store(), store()]).catch((error) => (failure = error));
    await store().catch(() => {});
    const { last } = await engine.readLog(logOf('/big'), 0, 0);
    console.log(failure.code, stored > 0 && last === stored);
    const { rmSync } = await import('node:fs');
    rmSync(`${path}/../ballast`);
    console.log((await append(engine, logOf('/big'), 'x')).stamps[0].position === stored + 1);
  },
};

if (process.env.RUN_AS) process.setuid(process.env.RUN_AS);
try {
  await engine.open(new Host());
  await tasks[task]();
} catch (error) {
  console.log(error.code, error.message);
}
await engine.close();
