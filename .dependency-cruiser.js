// The map of the source. `npm run layers` fails on any import that it does not allow, type imports included.

/** The folders of src/, from the top down. Each may import only those below it, and only through their index.ts. */
export const LAYERS = [
  'server', // BayeuxServer, and the one place that builds the parts
  'cluster', // relays requests and sockets to their session's node
  'connection', // binds a request or a socket to a session
  'pipeline', // takes each message to its one reply
  'publish', // screens, commits and applies
  'log', // retained channels and their cursors
  'delivery', // fan-out, and the way into a session's queue
  'registry', // this node's sessions, channels, subscriptions and policies
  'runtime', // settings, calling hooks, counters, the memory budget
  'model', // ServerSession, ServerChannel, LocalSession and the hook types
  'scheduler', // tasks and transactions
  'engine', // memory, LMDB and Redis
  'message', // parsing, validating and encoding
  'util',
  'errors',
];

/** The folders around the core, and what each may import of the rest. */
const CORE = 'src/(index|internal)\\.ts';
const OUTER = {
  cli: [CORE, 'src/engine/\\w+/index\\.ts', 'src/errors/index\\.ts', 'extensions/', 'operations/index\\.ts'],
  operations: [CORE, 'transports/index\\.ts'],
  app: [CORE],
  extensions: [CORE],
  transports: ['src/index\\.ts'],
  client: [],
};

/** The only files that may import each other in a circle. Keep each group at ten files or fewer. */
const CIRCLES = [
  'src/model/(server-session|server-channel|local-session|sender|hook-types|extension-list|policy|connection|exchange)',
  'src/server/(bayeux-server|options)',
  'app/(scope|client-session)',
].map((group) => `^${group}\\.ts$`);

const OURS = `^(src|spec|${Object.keys(OUTER).join('|')})/`;
const forbid = (name, from, to) => ({ name, severity: 'error', from, to });
const only = (name, folder, allowed) =>
  forbid(name, { path: `^${folder}/` }, { path: OURS, pathNot: [`${folder}/`, ...allowed].map((path) => `^${path}`) });
const below = (index) => LAYERS.slice(index + 1).map((layer) => `src/${layer}/index\\.ts`);

export default {
  forbidden: [
    ...LAYERS.map((layer, index) => only(`layer-${layer}`, `src/${layer}`, [...below(index), 'spec/'])),
    ...Object.entries(OUTER).map(([folder, allowed]) => only(`folder-${folder}`, folder, allowed)),
    forbid('unknown-layer', { path: '^src/.+/', pathNot: LAYERS.map((layer) => `^src/${layer}/`) }, {}),
    forbid('core-knows-no-http', { path: '^src/' }, { path: '^(https?$|node_modules/(ws|@?fastify)/)' }),
    forbid('client-stands-alone', { path: '^client/' }, { pathNot: '^client/' }),
    forbid('circle', { pathNot: CIRCLES }, { circular: true }),
    forbid('unresolved', {}, { couldNotResolve: true }),
  ],
  options: {
    // It cannot drive our version of TypeScript, so it parses with swc.
    parser: 'swc',
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
