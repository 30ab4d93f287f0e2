import t from 'tap';
import { ROOT, runCommand } from '../support/command.js';

/** A program with no port, whose durable task finds the store away for its first two commits. */
const PROGRAM = `
  import { BayeuxServer, errorOf, memoryEngine } from 'perihelion';
  import { defineApp } from 'perihelion/app';
  const engine = memoryEngine();
  const commit = engine.commit.bind(engine);
  let failures = 0;
  engine.commit = (changes) => (failures-- > 0 ? Promise.reject(errorOf('STORE_CLOSED')) : commit(changes));
  const server = new BayeuxServer({ engine });
  await defineApp({
    initialize: (_props, ctx) => ctx.tasks.schedule('report', null, { delay: 200 }),
    tasks: { report: (_argument, ctx) => ctx.tx.afterCommit(() => console.log('done')) },
  })(server);
  await server.start();
  failures = 2;
`;

t.test('a durable task that meets an outage keeps the process alive until it has run, and logs nothing', async (t) => {
  const command = [process.execPath, '--input-type=module', '--eval', PROGRAM];
  const { code, stdout, stderr } = await runCommand(t, [], { command, cwd: ROOT });
  t.strictSame({ code, stdout, stderr }, { code: 0, stdout: 'done\n', stderr: '' });
});
