import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const LISTED = 25;

export const profileFlags = ({ profileFolder }) =>
  profileFolder ? ['--cpu-prof', `--cpu-prof-dir=${profileFolder}`] : [];

/** The functions with the most samples of their own, in the later half of the busy time: past loading and warm-up. */
function hottest(file) {
  const { nodes, samples } = JSON.parse(readFileSync(file, 'utf8'));
  const frames = new Map(nodes.map(({ id, callFrame }) => [id, callFrame]));
  const busy = samples.map((id) => frames.get(id)).filter(({ functionName }) => functionName !== '(idle)');
  busy.splice(0, busy.length >> 1);
  const counts = new Map();
  for (const { functionName, url, lineNumber } of busy) {
    const place = url && `${url.replace(/.*\/(dist|node_modules|bench)\//, '')}:${lineNumber + 1}`;
    const label = `${functionName || '(anonymous)'}  ${place}`;
    counts.set(label, (counts.get(label) ?? 0) + 1);
  }
  return [...counts]
    .sort((a, b) => b[1] - a[1])
    .slice(0, LISTED)
    .map(([label, count]) => `${((100 * count) / busy.length).toFixed(1).padStart(7)}%  ${label}`);
}

export function printProfiles(folder) {
  for (const name of readdirSync(folder)) {
    console.log([`\n  ${join(folder, name)}`, ...hottest(join(folder, name))].join('\n'));
  }
}
