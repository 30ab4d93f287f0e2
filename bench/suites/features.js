// What the features cost: the base scenarios with each switched on, beside the plain command.
import { randomBytes } from 'node:crypto';
import { SignJWT } from 'jose';
import { SCENARIOS } from './base.js';
import { against } from './contenders.js';

const secret = randomBytes(32).toString('hex');
const token = await new SignJWT({ subscribe: ['/load/**'], publish: ['/load/**'] })
  .setProtectedHeader({ alg: 'HS256' })
  .setSubject('load')
  .setExpirationTime('1d')
  .sign(Buffer.from(secret));

const schema = {
  type: 'object',
  properties: { '~n': { type: 'integer' }, from: { type: 'integer' }, text: { type: 'string', maxLength: 1000 } },
  required: ['~n', 'from', 'text'],
  additionalProperties: false,
};
const offLimits = { channel: '/private', data: {} };
const misshapen = { channel: '/load/c0', data: { text: 1 } };

function withFeatures(scenario) {
  const variant = (changes, options) => against('perihelion', 'rounds', { ...scenario, ...changes }, options);
  return {
    plain: variant(),
    'tokens+schema': variant(
      { token, forbidden: [offLimits, misshapen] },
      { env: { PERIHELION_JWT_SECRET: secret }, config: { schemas: { '/load/**': schema } } },
    ),
    'wildcards+policy': variant({ wildcard: true, forbidden: [offLimits] }, { plugin: 'wildcard-policy' }),
    'async-policy': variant({ forbidden: [offLimits] }, { plugin: 'async-policy' }),
  };
}

const shareOfPlain = (of, atLeast) => ({ figure: 'perCpuSecond', of, to: 'plain', atLeast });
const targets = [
  shareOfPlain('tokens+schema', 0.8),
  shareOfPlain('wildcards+policy', 0.8),
  shareOfPlain('async-policy', 0.7),
];

export default [
  {
    name: 'burst-features',
    about: 'burst with tokens and a schema, wildcards under a policy, an asynchronous policy, or ack',
    contenders: {
      ...withFeatures(SCENARIOS.burst),
      ack: against('perihelion', 'rounds', { ...SCENARIOS.burst, ack: true }),
      'socket.io': against('socket.io', 'rounds', SCENARIOS.burst),
    },
    targets: [...targets, shareOfPlain('ack', 0.5), { figure: 'perCpuSecond', of: 'ack', to: 'socket.io', above: 1 }],
  },
  {
    name: 'rooms-features',
    about: 'rooms with tokens and a schema, wildcards under a policy, or an asynchronous policy',
    contenders: withFeatures(SCENARIOS.rooms),
    targets,
  },
];
