import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/command.js';

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');

/** The paths, from the project's root, of the files under `folders` whose names have that ending. */
export const filesIn = (folders, ending) =>
  folders
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith(ending));

export const PAGES = ['README.md', 'CONTRIBUTING.md', ...filesIn(['docs', 'spec'], '.md')];

export const withoutCode = (text) => text.replace(/^ *```[^]*?^ *```/gm, '');

/** The text of each second-level section, by its heading. */
export function sectionsOf(path) {
  const sections = read(path).split(/^## /m).slice(1);
  return new Map(sections.map((section) => [section.split('\n', 1)[0], section]));
}

const cellsOf = (row) => row.slice(1, -1).split(/(?<!\\)\|/);

/** The cells of each table row in `text`, without the tables' heads. */
export function rowsOf(text) {
  const bodies = text.replace(/^\|.*\n\|[-| :]+\n/gm, '');
  return (bodies.match(/^\|.*\|$/gm) ?? []).map((row) => cellsOf(row).map((cell) => cell.trim()));
}

export const unquoted = (cell) => cell.replace(/^`|`$/g, '');
