export { bayeux } from './plugin.js';
export { type BayeuxPluginOptions, type TransportSettings, transportSettings } from './options.js';

export { httpApi } from './operations/api/plugin.js';
export { health } from './operations/health.js';
export { metrics } from './operations/metrics.js';
export { apiSettings, type HealthOptions, type HttpApiOptions, type MetricsOptions } from './operations/options.js';
