// Draws docs/performance.svg from the runner's --json output. Of a case in several files, the last one counts.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const SPEED = { figure: 'perCpuSecond' };
const PANELS = [
  { name: 'burst', caption: 'a price feed', ...SPEED },
  { name: 'single', caption: 'notifications', ...SPEED },
  { name: 'rooms', caption: 'chat', ...SPEED },
  { name: 'echo', caption: 'the inbound path', ...SPEED },
  { name: 'polling', caption: 'no WebSocket', ...SPEED },
  { name: 'idle', caption: 'memory per session, less is better', figure: 'kibPerSession' },
];
const LABELS = {
  perihelion: 'Perihelion',
  'socket.io': 'Socket.IO',
  faye: 'Faye',
  'cometd-nodejs-server': 'CometD Node',
};

const MARGIN = 28;
const HEADER = 92;
const PANEL = { width: 412, height: 132 };
const BAR = { left: 102, top: 18, longest: 232, height: 16, pitch: 24 };

// The chart brings its own background, so it stays readable where the page's theme is not the system's.
const STYLE = `
  svg { --paper: #ffffff; --edge: #d0d7de; --ink: #1f2328; --faint: #59636e; --ours: #e8590c; --peer: #a8b3bf }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --edge: #30363d; --ink: #e6edf3; --faint: #9198a1; --ours: #ff922b; --peer: #566270 }
  }
  text { font: 13px system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif; fill: var(--faint) }
  .card { fill: var(--paper); stroke: var(--edge) }
  .title { font-size: 19px }
  .title, .name, .ours text { font-weight: 600; fill: var(--ink) }
  .name { font-size: 15px }
  .small { font-size: 11px }
  .value { paint-order: stroke; stroke: var(--paper); stroke-width: 6px }
  .ours rect { fill: var(--ours) }
  .peer rect { fill: var(--peer) }
  .floor { stroke: var(--faint); stroke-dasharray: 3 3 }`;

const escapeXml = (text) => text.replace(/[<&]/g, (character) => `&#${character.charCodeAt(0)};`);

function ratiosOf({ name, figure }, cases) {
  const figures = cases[name]?.figures;
  if (!figures?.floor || !figures.perihelion) throw new Error(`The results lack perihelion or floor in "${name}".`);
  const servers = Object.keys(LABELS).filter((server) => server in figures);
  return servers.map((server) => ({ server, ratio: figures[server][figure] / figures.floor[figure] }));
}

function drawBar({ server, ratio }, row, scale) {
  const width = Math.max(2, Math.round(ratio * scale));
  return `
    <g class="${server === 'perihelion' ? 'ours' : 'peer'}" transform="translate(0 ${BAR.top + row * BAR.pitch})">
      <text y="13">${LABELS[server]}</text>
      <rect x="${BAR.left}" width="${width}" height="${BAR.height}" rx="3"/>
      <text class="value" x="${BAR.left + width + 7}" y="13">${ratio.toFixed(2)}×</text>
    </g>`;
}

function drawPanel({ name, caption, figure, bars }, index, panels) {
  // Panels that show the same figure share a scale.
  const alike = panels.filter((panel) => panel.figure === figure).flatMap((panel) => panel.bars);
  const scale = BAR.longest / Math.max(1, ...alike.map(({ ratio }) => ratio));
  const floor = BAR.left + Math.round(scale);
  const bottom = BAR.top + bars.length * BAR.pitch - 4;
  const [x, y] = [MARGIN + (index % 2) * PANEL.width, HEADER + (index >> 1) * PANEL.height + 12];
  return `
  <g transform="translate(${x} ${y})">
    <text><tspan class="name">${name}</tspan><tspan dx="8">${caption}</tspan></text>
    <line class="floor" x1="${floor}" x2="${floor}" y1="${BAR.top - 6}" y2="${bottom}"/>
    <text class="small" x="${floor}" y="${bottom + 12}" text-anchor="middle">floor</text>${bars
      .map((bar, row) => drawBar(bar, row, scale))
      .join('')}
  </g>`;
}

function draw({ machine, cases }) {
  const panels = PANELS.map((panel) => ({ ...panel, bars: ratiosOf(panel, cases) }));
  const width = 2 * (MARGIN + PANEL.width) - 16;
  const height = HEADER + Math.ceil(panels.length / 2) * PANEL.height + MARGIN;
  const title = 'Deliveries per second of server CPU, as a ratio to the floor';
  const footer = escapeXml(`${machine.cpu}, one core for the server, Node ${machine.node}`);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
  <title>${title}</title>
  <style>${STYLE}
  </style>
  <rect class="card" x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="10"/>
  <text class="title" x="${MARGIN}" y="42">${title}</text>
  <text x="${MARGIN}" y="64">The floor is a bare relay on node:http and ws, with no checks, policies, wildcards or expiry.</text>${panels.map(drawPanel).join('')}
  <text class="small" x="${MARGIN}" y="${height - 18}">${footer}</text>
</svg>
`;
}

try {
  const out = { type: 'string', default: fileURLToPath(new URL('../docs/performance.svg', import.meta.url)) };
  const { values, positionals } = parseArgs({ allowPositionals: true, options: { out } });
  if (positionals.length === 0) throw new Error('Usage: node bench/chart.js RESULTS.json... [--out FILE]');
  const results = positionals.map((file) => JSON.parse(readFileSync(file, 'utf8')));
  const cases = Object.assign({}, ...results.map((result) => result.cases));
  const svg = draw({ machine: results.at(-1).machine, cases });
  mkdirSync(dirname(values.out), { recursive: true });
  writeFileSync(values.out, svg);
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
}
