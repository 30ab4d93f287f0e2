import base from './base.js';

export const SUITES = { base };

/** These run only when named. */
export const ON_REQUEST = ['soak'];
