export { bayeux } from './plugin.js';
export { type BayeuxPluginOptions, type TransportSettings, transportSettings } from './options.js';
