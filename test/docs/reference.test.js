import t from 'tap';
import { commandSettings } from '../../dist/cli/settings/schema.js';
import { jwtSettings, tokenOptions } from '../../dist/extensions/jwt/options.js';
import { presenceOptions } from '../../dist/extensions/presence/index.js';
import { rateLimitOptions } from '../../dist/extensions/rate-limit/index.js';
import { replayOptions } from '../../dist/extensions/replay.js';
import { appSchema } from '../../dist/app/definition.js';
import { redisOptions } from '../../dist/src/engine/redis/options.js';
import { catalogue } from '../../dist/src/errors/catalogue.js';
import { serverOptions } from '../../dist/src/server/options.js';
import { apiSettings, transportSettings } from '../../dist/operations/index.js';
import { filesIn, read, rowsOf, sectionsOf, unquoted } from './pages.js';

const without = (shape, names) => Object.fromEntries(Object.entries(shape).filter(([name]) => !names.includes(name)));

function agree(t, onPage, inCode, name) {
  const undocumented = inCode.filter((item) => !onPage.includes(item));
  const gone = onPage.filter((item) => !inCode.includes(item));
  t.strictSame({ undocumented, gone }, { undocumented: [], gone: [] }, name);
}

/** What the Default column must say of an option. */
function defaultOf(option) {
  const { success, data } = option.safeParse(undefined);
  if (!success) return 'required';
  return data === undefined ? '' : `\`${JSON.stringify(data instanceof Map ? Object.fromEntries(data) : data)}\``;
}

t.test('the options page has every option with its default, and no other', async (t) => {
  const { limits, scheduler, ...server } = serverOptions.shape;
  const elsewhere = Object.keys({ ...serverOptions.shape, ...transportSettings.shape });
  const shapes = {
    Server: server,
    Limits: limits.unwrap().shape,
    Scheduler: scheduler.unwrap().shape,
    Transports: transportSettings.shape,
    Redis: redisOptions.shape,
    Replay: replayOptions.shape,
    Presence: presenceOptions.shape,
    Tokens: jwtSettings.shape,
    'Signing tokens': tokenOptions.shape,
    'Rate limits': rateLimitOptions.shape,
    'HTTP API': apiSettings.shape,
    Applications: appSchema.shape,
    Command: without(commandSettings.shape, [...elsewhere, 'redis', 'replay', 'presence', 'jwt', 'rateLimit', 'api']),
  };
  const sections = sectionsOf('docs/options.md');
  t.strictSame([...sections.keys()], Object.keys(shapes));
  for (const [heading, shape] of Object.entries(shapes)) {
    t.strictSame(
      Object.fromEntries(rowsOf(sections.get(heading)).map(([name, value]) => [unquoted(name), value])),
      Object.fromEntries(Object.entries(shape).map(([name, option]) => [name, defaultOf(option)])),
      heading,
    );
  }
});

t.test('the errors page has every error code with a remedy, and no other', async (t) => {
  const rows = rowsOf(sectionsOf('docs/errors.md').get('Thrown errors')).filter(([, cause, remedy]) => cause && remedy);
  const codes = rows.map(([code]) => unquoted(code));
  agree(t, codes, Object.keys(catalogue));
});

t.test('the errors page has every refusal that the source makes, and no other', async (t) => {
  const source = filesIn(['src', 'app', 'transports', 'operations', 'extensions', 'cli'], '.ts').map(read).join('\n');
  const made = source.matchAll(/(?:new Refusal|overLimit)\(\s*(\d{3}),\s*(?:text, \{ kind: )?'(\w+)'/g);
  const rows = rowsOf(sectionsOf('docs/errors.md').get('Refusals')).filter(([code]) => /^\d/.test(code));
  agree(
    t,
    rows.map(([code, text]) => `${code} ${unquoted(text)}`),
    [...made].map(([, code, text]) => `${code} ${text}`),
  );
});

t.test('the API page has every public member of the four classes, and no other', async (t) => {
  const sections = sectionsOf('docs/api.md');
  const namesIn = (matches) => matches.map(([, member]) => member);
  const declarations = {
    BayeuxServer: 'server/bayeux-server',
    ServerSession: 'model/server-session',
    ServerChannel: 'model/server-channel',
    LocalSession: 'model/local-session',
  };
  for (const [name, file] of Object.entries(declarations)) {
    const [body] = new RegExp(`declare class ${name} [^]*?^}`, 'm').exec(read(`dist/src/${file}.d.ts`));
    const declared = [...body.matchAll(/^ {4}(?:readonly |get |set )?(?!constructor)(\w+)[(<:]/gm)];
    const listed = rowsOf(sections.get(name)).flatMap(([members]) => [...members.matchAll(/(?:^|, )`(\w+)/g)]);
    agree(t, namesIn(listed), namesIn(declared), name);
  }
});
