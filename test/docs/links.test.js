import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { ROOT } from '../support/command.js';
import { filesIn, PAGES, read, withoutCode } from './pages.js';

/** As GitHub makes it. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

const anchorsOf = (path) => [...withoutCode(read(path)).matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));

function leadsSomewhere(page, link) {
  const [file, anchor] = link.split('#');
  const target = file ? join(dirname(page), file) : page;
  return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
}

function linksOf(page) {
  const links = [...withoutCode(read(page)).matchAll(/\]\(([^)\s]+)\)/g)].map(([, link]) => link);
  return links.filter((link) => !/^\w+:/.test(link));
}

t.test('every relative link leads to a file, and to a heading if it names one', async (t) => {
  for (const page of [...PAGES, ...filesIn(['examples'], '.md')]) {
    const broken = linksOf(page).filter((link) => !leadsSomewhere(page, link));
    t.strictSame(broken, [], page);
  }
});

t.test('the README links to every page of the manual', async (t) => {
  const linked = linksOf('README.md');
  const unlinked = PAGES.filter((page) => page.startsWith('docs') && !linked.includes(page));
  t.strictSame(unlinked, []);
});
