// CI runs the rule file on the source. These tests show that it finds each kind of import that it should.
import { join } from 'node:path';
import t from 'tap';
import { folderWith, ROOT, runCommand } from '../support/command.js';

const SOUND = {
  'src/index.ts': `export { Session } from './model/session.js';`,
  'src/model/index.ts': `export { Session } from './session.js';`,
  'src/model/session.ts': 'export class Session {}',
  'src/registry/index.ts': `export type { Sessions } from './sessions.js';`,
  'src/registry/sessions.ts': `import type { Session } from '../model/index.js'; export type Sessions = Session[];`,
  'app/app.ts': `import { Session } from '../src/index.js'; export const session = new Session();`,
};

/** The names of the rules that a small project breaks, which is `SOUND` with these files added. */
async function rulesBrokenBy(t, files) {
  const cwd = folderWith(t, { ...SOUND, ...files });
  const command = [join(ROOT, 'node_modules/.bin/depcruise'), '--config', join(ROOT, '.dependency-cruiser.js')];
  const { code, stdout } = await runCommand(t, ['.'], { command, cwd });
  const rules = [...new Set(stdout.match(/(?<=error )[\w-]+(?=:)/g))];
  t.equal(code === 0, rules.length === 0, 'the exit code agrees with the report');
  return rules;
}

const BREACHES = {
  'a type imported from a higher layer': [
    { 'src/model/up.ts': `import type { Sessions } from '../registry/index.js'; export type Up = Sessions;` },
    'layer-model',
  ],
  'a lower layer entered past its index': [
    { 'src/registry/deep.ts': `import '../model/session.js';` },
    'layer-registry',
  ],
  'the core importing the application': [{ 'src/model/out.ts': `import '../../app/app.js';` }, 'layer-model'],
  'the core importing HTTP': [{ 'src/model/web.ts': `import 'node:http';` }, 'core-knows-no-http'],
  'the application reaching past the entry files': [{ 'app/deep.ts': `import '../src/model/index.js';` }, 'folder-app'],
  'the client importing a module of Node': [{ 'client/index.ts': `import 'node:util';` }, 'client-stands-alone'],
  'a folder that is not on the map': [{ 'src/extra/new.ts': `import '../model/index.js';` }, 'unknown-layer'],
  'a circle of type imports': [
    {
      'app/hen.ts': `import type { Egg } from './egg.js'; export type Hen = { lays: Egg };`,
      'app/egg.ts': `import type { Hen } from './hen.js'; export type Egg = { hatches: Hen };`,
    },
    'circle',
  ],
};

t.jobs = 2;
t.test('imports that go down the stack pass', async (t) => t.strictSame(await rulesBrokenBy(t, {}), []));
for (const [breach, [files, rule]] of Object.entries(BREACHES)) {
  t.test(`${breach} fails the check`, async (t) => t.strictSame(await rulesBrokenBy(t, files), [rule]));
}
