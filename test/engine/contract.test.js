import fc from 'fast-check';
import { lmdbEngine } from 'perihelion/lmdb';
import { redisEngine } from 'perihelion/redis';
import t from 'tap';
import { memoryEngine } from '../../dist/src/engine/memory/index.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { append, commit, Host, logOf, temporaryFolder, until } from './support.js';

const byBytes = (left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right));
const bodiesOf = ({ entries }) => entries.map(({ body }) => body);

t.jobs = 3;
t.test('memory', (t) => contract(t, memoryEngine));
t.test('LMDB', (t) => contract(t, (t) => lmdbEngine({ path: temporaryFolder(t) })));
t.test('Redis', needsRedis, async (t) => {
  const { url } = await startRedis(t);
  await contract(t, (t) => redisEngine({ url, prefix: `${t.name}:` }));
});

async function contract(t, makeEngine) {
  const test = (name, run) =>
    t.test(name, async (t) => {
      const engine = makeEngine(t);
      await engine.open(new Host());
      t.teardown(() => engine.close());
      await run(t, engine);
    });

  test('what is written is read back, and what is deleted is gone', async (t, engine) => {
    t.equal(await engine.get('a'), undefined);
    await commit(engine, { writes: { a: '1', b: '', c: '3' } });
    await commit(engine, { writes: { a: '2', c: undefined, never: undefined } });
    t.strictSame(await Promise.all(['a', 'b', 'c'].map((key) => engine.get(key))), ['2', '', undefined]);
  });

  test('keys and values of any characters and of the greatest length stay as they are', async (t, engine) => {
    const keys = [
      '',
      '\0',
      'a\0b',
      '*',
      '[a',
      'format',
      'a\r\n',
      '\ufeff',
      '\uffff',
      '😀'.repeat(475),
      'k'.repeat(1900),
    ];
    const entries = keys.sort(byBytes).map((key) => [key, `\ufeff${key}\0é`]);
    entries[0][1] = 'é'.repeat(1_000_000);
    await commit(engine, { writes: Object.fromEntries(entries) });
    t.ok(JSON.stringify(await engine.list('')) === JSON.stringify(entries));
    for (const [key, value] of entries) {
      t.ok((await engine.get(key)) === value);
      t.equal((await engine.list(key))[0][0], key);
    }
    t.match(await commit(engine, { reads: Object.fromEntries(entries), lists: { '': entries } }), { stamps: [] });
  });

  test('a list holds exactly the keys with its prefix, in the order of their bytes', async (t, engine) => {
    const text = fc.string({ unit: fc.constantFrom('a', 'b', '\0', 'ÿ', '\ue000', '\uffff', '😀'), maxLength: 6 });
    const model = new Map();
    for (const changes of fc.sample(fc.array(fc.tuple(text, fc.nat(3)), { minLength: 900 }), { seed: 1, numRuns: 4 })) {
      const writes = Object.fromEntries(changes.map(([key, value]) => [key, value ? String(value) : undefined]));
      await commit(engine, { writes });
      for (const [key, value] of Object.entries(writes)) model.set(key, value);
    }
    const all = [...model].filter(([, value]) => value).sort(([left], [right]) => byBytes(left, right));
    for (const prefix of ['', 'a', 'ab', '\0', 'ÿ', '\uffff', '😀', 'b😀', 'none']) {
      const expected = all.filter(([key]) => key.startsWith(prefix));
      t.equal(JSON.stringify(await engine.list(prefix)), JSON.stringify(expected));
    }
  });

  test('a commit that read what has changed names it and changes nothing', async (t, engine) => {
    const log = logOf('/a');
    await commit(engine, { writes: { same: '1', changed: '2', added: '', 'p/1': 'x' } });
    const outcome = await commit(engine, {
      reads: { same: '1', changed: '1', added: undefined, deleted: '', absent: undefined },
      lists: { 'p/': [], 'q/': [] },
      writes: { result: '1' },
      posts: [{ log, body: 'x' }],
      committed: () => t.fail('it must not be confirmed'),
    });
    t.strictSame(outcome, { conflict: { keys: ['changed', 'added', 'deleted'], prefixes: ['p/'] } });
    t.equal(await engine.get('result'), undefined);
    t.strictSame(await engine.readLog(log, 0, 100), { entries: [], first: 1, last: 0 });
  });

  test('a list conflicts when a key under it is added, changed, replaced or deleted', async (t, engine) => {
    const changes = [{ 'p/2': 'x' }, { 'p/1': 'y' }, { 'p/2': undefined, 'p/3': 'x' }, { 'p/3': undefined }];
    await commit(engine, { writes: { 'p/1': 'x' } });
    for (const writes of changes) {
      const lists = { 'p/': await engine.list('p/') };
      await commit(engine, { writes: { p: 'beside it', p0: JSON.stringify(writes) } });
      t.strictSame(await commit(engine, { lists }), { stamps: [] });
      await commit(engine, { writes });
      t.strictSame(await commit(engine, { lists }), { conflict: { keys: [], prefixes: ['p/'] } });
    }
  });

  test('commits under way together take effect and are confirmed in the order of the calls', async (t, engine) => {
    const confirmed = [];
    const numbers = Array.from({ length: 5000 }, (_, index) => index);
    const steps = numbers.map((index) => {
      const committed = () => confirmed.push(index);
      const seen = index === 0 ? undefined : String(index - (index % 2 || 2));
      if (index % 2 === 0) return commit(engine, { reads: { n: seen }, writes: { n: String(index) }, committed });
      return commit(engine, index % 4 === 1 ? { reads: { n: seen }, committed } : { committed });
    });
    const stale = commit(engine, { reads: { n: '0' }, writes: { n: 'stale' } });
    t.strictSame(confirmed, [], 'none is confirmed inside the call');
    await Promise.all(steps);
    t.equal(confirmed.join(), numbers.join());
    t.match(await stale, { conflict: { keys: ['n'] } });
  });

  test('a confirmation that throws fails only its own call', async (t, engine) => {
    const failing = commit(engine, { writes: { a: '1' }, committed: () => JSON.parse('{') });
    const next = commit(engine, { writes: { b: '1' } });
    await t.rejects(failing, SyntaxError);
    t.strictSame(await next, { stamps: [] });
  });

  test('each log numbers its entries from 1, and a post with no log gets no stamp', async (t, engine) => {
    const [a, b] = [logOf('/a'), logOf(`/a${'/long'.repeat(1000)}`)];
    const before = Date.now();
    const posts = [{ log: a, body: '1 é\n' }, { body: 'plain' }, { log: b, body: '' }, { log: a, body: '\0' }];
    const { stamps } = await commit(engine, { posts });
    t.strictSame(
      stamps.map((stamp) => stamp?.position),
      [1, undefined, 1, 2],
    );
    t.ok(stamps[0].time >= before && stamps[3].time <= Date.now());
    const entries = [
      { ...stamps[0], body: '1 é\n' },
      { ...stamps[3], body: '\0' },
    ];
    t.strictSame(await engine.readLog(a, 0, 1000), { entries, first: 1, last: 2 });
    t.strictSame(bodiesOf(await engine.readLog(b, 0, 1000)), ['']);
  });

  test('a log is read in pages of about the size asked for', async (t, engine) => {
    const log = logOf('/a');
    const bodies = Array.from({ length: 3000 }, (_, index) => String(index).padEnd(100));
    await append(engine, log, ...bodies);
    t.strictSame(await engine.readLog(log, 0, 0), { entries: [], first: 1, last: 3000 });
    t.equal((await engine.readLog(log, 7, 1)).entries.length, 1);
    t.strictSame(await engine.readLog(log, 4000, 100), { entries: [], first: 1, last: 3000 });
    const read = [];
    while (read.length < bodies.length) {
      const page = await engine.readLog(log, read.length, 50_000);
      t.equal(page.entries.length, 500);
      read.push(...bodiesOf(page));
    }
    t.equal(read.join(), bodies.join());
  });

  test('a log keeps only its newest messages, and a read can ask for fewer', async (t, engine) => {
    await append(engine, logOf('/a', { maxMessages: 3 }), '1', '2', '3', '4', '5');
    const page = await engine.readLog(logOf('/a'), 0, 100);
    t.strictSame([page.first, page.last, bodiesOf(page)], [3, 5, ['3', '4', '5']]);
    t.strictSame(bodiesOf(await engine.readLog(logOf('/a', { maxMessages: 1 }), 0, 100)), ['5']);
  });

  test('a read leaves out what is older than it allows', async (t, engine) => {
    const { stamps } = await append(engine, logOf('/a'), '1', '2', '3');
    await until(() => Date.now() > stamps[0].time + 1000);
    await append(engine, logOf('/a'), '4', '5');
    const page = await engine.readLog(logOf('/a', { maxAge: 1000 }), 0, 100);
    t.strictSame([page.first, bodiesOf(page)], [4, ['4', '5']]);
  });

  test('logs that nobody publishes to are freed by their last retention, and go on counting', async (t, engine) => {
    const many = Array.from({ length: 5000 }, String);
    await append(engine, logOf('/kept'), 'x');
    await append(engine, logOf('/aged', { maxAge: 50 }), ...many);
    await append(engine, logOf('/shortened'), 'x');
    await append(engine, logOf('/shortened', { maxAge: 50 }), 'x');
    await append(engine, logOf('/narrowed'), ...many);
    await append(engine, logOf('/narrowed', { maxMessages: 2 }), 'x');
    await engine.close();
    await engine.open(new Host());
    // A read with a generous retention shows what is really still stored.
    const firstOf = async (channel) => (await engine.readLog(logOf(channel), 0, 0)).first;
    const firsts = () => Promise.all(['/kept', '/aged', '/shortened', '/narrowed'].map(firstOf));
    await until(async () => (await firsts()).join() === '1,5001,3,5000');
    await engine.close();
    await engine.open(new Host());
    t.match(await append(engine, logOf('/aged'), 'x'), { stamps: [{ position: 5001 }] });
  });

  test('closing lets the commits under way finish, and they are there after opening again', async (t, engine) => {
    const underWay = [commit(engine, { writes: { a: '1' } }), append(engine, logOf('/a'), 'x')];
    await engine.close();
    await Promise.all(underWay);
    await engine.open(new Host());
    t.equal(await engine.get('a'), '1');
    t.strictSame(bodiesOf(await engine.readLog(logOf('/a'), 0, 100)), ['x']);
  });
}
