import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

export interface Script {
  readonly source: string;
  readonly sha: string;
}

const read = (name: string) => readFileSync(new URL(`scripts/${name}.lua`, import.meta.url), 'utf8');
const prelude = read('prelude');

function load(name: string): Script {
  // Redis wants a script's flags on its first line.
  const source = read(name).replace(/\r?\n/, () => `\n${prelude}`);
  return { source, sha: createHash('sha1').update(source).digest('hex') };
}

export const scripts = {
  beat: load('beat'),
  commit: load('commit'),
  follow: load('follow'),
  isFollowed: load('is-followed'),
  join: load('join'),
  leave: load('leave'),
  list: load('list'),
  readLog: load('read-log'),
  sweep: load('sweep'),
};
