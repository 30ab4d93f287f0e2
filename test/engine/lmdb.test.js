import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { open } from 'lmdb';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { append, commit, Host, logOf, temporaryFolder } from './support.js';

const SCRIPT = fileURLToPath(new URL('lmdb-process.js', import.meta.url));
const CONTAINER = ['unshare', '--user', '--map-root-user', '--mount', '--pid', '--kill-child'];
const needsContainers =
  spawnSync(CONTAINER[0], [...CONTAINER.slice(1), 'true']).status === 0
    ? undefined
    : { skip: 'unshare is not allowed here' };

async function opened(t, path) {
  const engine = lmdbEngine({ path });
  await engine.open(new Host());
  t.teardown(() => engine.close());
  return engine;
}

function start(t, path, task, { wrapper = [], env } = {}) {
  const [command, ...rest] = [...wrapper, process.execPath, SCRIPT, path, task];
  const child = spawn(command, rest, { env: { ...process.env, ...env }, stdio: ['pipe', 'pipe', 'ignore'] });
  const closed = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const kill = () => (child.kill('SIGKILL'), closed);
  t.teardown(kill);
  return { pid: child.pid, kill, closed, line: async () => (await lines.next()).value };
}

async function filledStore(t) {
  const path = temporaryFolder(t);
  const engine = await opened(t, path);
  const writes = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`key/${index}`, 'v'.repeat(100)]));
  await commit(engine, { writes });
  await commit(engine, { writes: { large: 'x'.repeat(100_000) } });
  await engine.close();
  return path;
}

t.test('bad options are named', async (t) => {
  t.throws(() => lmdbEngine({ pth: 'x' }), { code: 'INVALID_OPTIONS', message: /did you mean "path"/ });
});

t.test('a missing folder is made, whatever its name, and a closed store says so', async (t) => {
  const path = join(temporaryFolder(t), 'a b', 'données.v1');
  const engine = await opened(t, path);
  t.ok(statSync(join(path, 'data.mdb')).isFile());
  await engine.close();
  await t.rejects(engine.get('a'), { code: 'STORE_CLOSED' });
  await t.rejects(commit(engine, {}), { code: 'STORE_CLOSED' });
});

t.test('a second engine on a folder is refused, here or in another process, until the first closes', async (t) => {
  const path = temporaryFolder(t);
  const first = await opened(t, path);
  await t.rejects(opened(t, path), { code: 'STORE_LOCKED', message: /in this process/ });
  t.match(
    await start(t, path, 'hold').line(),
    `STORE_LOCKED The store at ${path} is already in use by another process`,
  );
  await commit(first, { writes: { a: '1' } });
  await first.close();
  t.equal(await start(t, path, 'read').line(), '1');
});

t.test('the folder is free as soon as its owner is killed', async (t) => {
  const path = temporaryFolder(t);
  const owner = start(t, path, 'hold');
  t.equal(await owner.line(), 'open');
  await t.rejects(opened(t, path), { code: 'STORE_LOCKED', message: `pid ${owner.pid}` });
  await owner.kill();
  await t.resolves(opened(t, path));
});

t.test('of several processes that start together, one gets the folder', async (t) => {
  const path = temporaryFolder(t);
  const lines = await Promise.all([1, 2, 3].map(() => start(t, path, 'hold').line()));
  const refusals = lines.filter((line) => line !== 'open').map((line) => line.split(' ')[0]);
  t.strictSame(refusals, ['STORE_LOCKED', 'STORE_LOCKED']);
});

t.test('containers in which every process is pid 1 do not fool the lock', needsContainers, async (t) => {
  const path = temporaryFolder(t);
  const owner = start(t, path, 'hold', { wrapper: CONTAINER });
  t.equal(await owner.line(), 'open');
  t.match(await start(t, path, 'hold', { wrapper: CONTAINER }).line(), /^STORE_LOCKED .* another container/);
  await owner.kill();
  t.equal(await start(t, path, 'hold', { wrapper: CONTAINER }).line(), 'open');
});

t.test('a confirmed commit survives kill -9, and none is half applied', async (t) => {
  const path = temporaryFolder(t);
  for (const lines of [1, 120, 777]) {
    const writer = start(t, path, 'count');
    let confirmed;
    for (let read = 0; read < lines; read++) confirmed = Number(await writer.line());
    await writer.kill();
    const engine = await opened(t, path);
    const a = await engine.get('a');
    t.ok(Number(a) >= confirmed);
    t.strictSame([await engine.get('b'), (await engine.readLog(logOf('/n'), 0, 0)).last], [a, Number(a)]);
    await engine.close();
  }
});

t.test('a folder that cannot be written is named', { skip: !process.getuid && 'needs POSIX modes' }, async (t) => {
  const path = await filledStore(t);
  await t.rejects(opened(t, join(path, 'data.mdb')), { code: 'STORE_UNWRITABLE' });
  chmodSync(path, 0o555);
  const line = await start(t, path, 'read', { env: process.getuid() === 0 ? { RUN_AS: 'nobody' } : {} }).line();
  chmodSync(path, 0o755);
  t.match(line, `STORE_UNWRITABLE The store at ${path} cannot be written (EACCES`);
});

t.test('a full disk fails commits, loses nothing, and is got over once there is room', needsContainers, async (t) => {
  const disk = temporaryFolder(t);
  const onDisk = (ballast) => {
    const prepare = `mount -t tmpfs -o size=2m disk "$0" && head -c ${ballast} /dev/zero > "$0/ballast"; exec "$@"`;
    return { wrapper: [...CONTAINER, 'sh', '-c', prepare, disk] };
  };
  const writer = start(t, join(disk, 'data'), 'fill', onDisk(500_000));
  t.equal(await writer.line(), 'STORE_FULL true');
  t.equal(await writer.line(), 'true');
  t.strictSame(await writer.closed, [0, null]);
  t.match(await start(t, join(disk, 'data'), 'read', onDisk(3_000_000)).line(), /^STORE_FULL /);
});

t.test('a damaged file is refused and left as it is', async (t) => {
  const path = await filledStore(t);
  const file = join(path, 'data.mdb');
  const sound = readFileSync(file);
  const pageSize = sound.readUInt32LE(48);
  const overwritten = (from, to, byte) => Buffer.from(sound).fill(byte, from, to);
  const damages = {
    'a line of text': Buffer.from('hello\n'),
    'all zeros': Buffer.alloc(sound.length),
    'cut inside the header': sound.subarray(0, 1000),
    'cut after the headers': sound.subarray(0, 2 * pageSize),
    'cut in half': sound.subarray(0, sound.length / 2),
    'cut by one page': sound.subarray(0, -pageSize),
    'second header overwritten': overwritten(pageSize, 2 * pageSize, 0xff),
    'all but the headers overwritten': overwritten(2 * pageSize, sound.length, 0xa5),
    'a page in the middle zeroed': overwritten(10 * pageSize, 11 * pageSize, 0),
  };
  for (const [name, damaged] of Object.entries(damages)) {
    writeFileSync(file, damaged);
    await t.rejects(opened(t, path), { code: 'STORE_DAMAGED', message: file }, name);
    t.ok(readFileSync(file).equals(damaged));
  }
  writeFileSync(file, sound);
  for (const name of ['lock.mdb', 'owner.mdb', 'owner.mdb-lock']) writeFileSync(join(path, name), 'not a lock');
  t.equal((await (await opened(t, path)).list('')).length, 2001);
});

t.test('the store of another program, or of an unknown format, is refused and left as it is', async (t) => {
  for (const [key, error] of [
    ['theirs', { code: 'STORE_DAMAGED', message: 'another program' }],
    ['format', { code: 'STORE_FORMAT_UNKNOWN', message: 'has format 2' }],
  ]) {
    const path = temporaryFolder(t);
    const other = open({ path, encoding: 'string' });
    await other.put(key, '2');
    await other.close();
    const before = readFileSync(join(path, 'data.mdb'));
    await t.rejects(opened(t, path), error);
    t.ok(readFileSync(join(path, 'data.mdb')).equals(before));
  }
});

t.test('opening, reading and commits that write nothing leave the file alone', async (t) => {
  const path = await filledStore(t);
  const before = readFileSync(join(path, 'data.mdb'));
  const engine = await opened(t, path);
  await commit(engine, { reads: { a: undefined }, posts: [{ body: 'plain' }] });
  await commit(engine, { reads: { a: 'stale' }, writes: { a: '1' } });
  t.ok(readFileSync(join(path, 'data.mdb')).equals(before));
});

t.test('a log at its limit stops making the file grow, and the file always opens again', async (t) => {
  const path = temporaryFolder(t);
  const sizes = [];
  for (let round = 0; round < 40; round++) {
    const engine = await opened(t, path);
    const bodies = Array.from({ length: 500 }, (_, index) => 'x'.repeat(index % 50 === 0 ? 9000 : 200));
    await append(engine, logOf('/a', { maxMessages: 200 }), ...bodies);
    await engine.close();
    sizes.push(statSync(join(path, 'data.mdb')).size);
  }
  t.ok(sizes[39] < sizes[9] * 1.5, sizes.join());
});
