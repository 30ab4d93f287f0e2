import { type Flag, type Given, listFlags } from '../arguments.js';
import { fromText, textSettings } from './text-settings.js';
import { type Tree, withValue } from './tree.js';

interface SettingFlag extends Flag {
  /** The path of the setting. */
  readonly sets?: string;
}

export const FLAGS: Record<string, SettingFlag> = {
  host: { value: 'ADDRESS', sets: 'host', help: 'Address to listen on; 0.0.0.0 for all' },
  port: { value: 'PORT', sets: 'port', help: 'Port to listen on; 0 for any free one' },
  path: { value: 'PATH', sets: 'path', help: 'Path of the Bayeux endpoint' },
  config: { value: 'FILE', help: 'Read settings from a JSON file or a module' },
  data: { value: 'DIR', sets: 'data', help: 'Store in this folder' },
  memory: { sets: 'memory', help: 'Store in memory only' },
  redis: { value: 'URL', sets: 'redis.url', help: 'Store in Redis, as a node of a cluster' },
  app: { value: 'FILE', sets: 'app', help: 'Run an application' },
  plugin: { value: 'MODULE', repeats: true, sets: 'plugins', help: 'Install a plugin from a file or a package' },
  replay: { value: 'PATTERN', repeats: true, sets: 'replay.channels', help: 'Retain these channels for replay' },
  presence: { value: 'PATTERN', repeats: true, sets: 'presence.channels', help: 'Tell who is on these channels' },
  timeout: { value: 'MS', sets: 'timeout', help: 'How long a connect is held' },
  interval: { value: 'MS', sets: 'interval', help: 'Pause between connects' },
  'max-interval': { value: 'MS', sets: 'maxInterval', help: 'When a silent session expires' },
  'allow-origin': { value: 'ORIGIN', repeats: true, sets: 'allowOrigins', help: 'Let pages of this origin connect' },
  'trust-proxy': { value: 'ADDRESS', repeats: true, sets: 'trustProxy', help: "Believe this proxy's X-Forwarded-*" },
  'jwks-url': { value: 'URL', sets: 'jwt.jwksUrl', help: 'Require tokens signed by one of these keys' },
  'jwt-public-key': { value: 'FILE', sets: 'jwt.publicKey', help: 'Require tokens signed by this key' },
  'jwt-issuer': { value: 'NAME', repeats: true, sets: 'jwt.issuer', help: 'Require this issuer in tokens' },
  'jwt-audience': { value: 'NAME', repeats: true, sets: 'jwt.audience', help: 'Require this audience in tokens' },
  'no-console': { sets: 'console', help: 'Do not serve the console at /' },
  'log-level': { value: 'LEVEL', sets: 'logLevel', help: 'debug, info, warn, error or silent' },
  'print-config': { help: 'Print the settings in force as JSON, and exit' },
  version: { short: 'v', help: 'Print the version, and exit' },
  help: { short: 'h', help: 'Print this help, and exit' },
};

export function settingsInFlags(given: Given): Tree {
  let tree: Tree = {};
  for (const [name, { sets, value }] of Object.entries(FLAGS)) {
    const texts = given.get(name);
    if (texts && sets)
      tree = withValue(tree, sets, value ? fromText(sets, texts, `--${name}`) : !name.startsWith('no-'));
  }
  return tree;
}

export function help(): string {
  const withDefaults = Object.entries(FLAGS).map(([name, flag]) => {
    const fallback = textSettings.get(flag.sets ?? '')?.fallback;
    const isWorthTelling = typeof fallback === 'string' || typeof fallback === 'number';
    return [name, isWorthTelling ? { ...flag, help: `${flag.help} (default ${fallback})` } : flag];
  });
  return `A Bayeux (CometD) pub-sub server.

Usage: perihelion [FLAGS]         Serve WebSocket, long-polling and JSONP
       perihelion token [FLAGS]   Print a token for trying things out

${listFlags(Object.fromEntries(withDefaults))}

A flag with ... can be repeated. Flags beat the environment, which beats the config file.
Every setting has a variable, such as PERIHELION_PORT. Secrets have no flags:

  PERIHELION_JWT_SECRET  Require tokens signed with this secret
  PERIHELION_API_KEY     Turn on the HTTP API, and guard it and the metrics with this key`;
}
