export { bayeux } from './plugin.js';
export { type BayeuxPluginOptions, type TransportSettings, transportSettings } from './options.js';

// Not public. The HTTP API reads its options and its request bodies as the transports do.
export { discardBody, mendContentType, readBody } from './body.js';
export { type OwnOptions, pluginOptions } from './options.js';
