import { existsSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ROOT } from '../support/command.js';
import { read, rowsOf, sectionsOf, unquoted } from './pages.js';

const SOURCE_PATH = /\b(?:src|app|transports|operations|extensions|cli|client|test)\/[\w/.-]*[\w/]/g;

t.test('every source file that the pages for contributors name exists', async (t) => {
  for (const page of ['docs/architecture.md', 'CONTRIBUTING.md']) {
    const paths = read(page).match(SOURCE_PATH);
    const missing = paths.filter((path) => !existsSync(join(ROOT, path)));
    t.strictSame(missing, [], page);
  }
});

t.test('the architecture page has the layers in the order of the rule file', async (t) => {
  const { LAYERS } = await import('../../.dependency-cruiser.js');
  const rows = rowsOf(sectionsOf('docs/architecture.md').get('The layers of the core'));
  t.strictSame(
    rows.map(([layer]) => unquoted(layer)),
    LAYERS.map((layer) => `src/${layer}/`),
  );
});
