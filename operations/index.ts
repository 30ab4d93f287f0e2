// The entry point `perihelion/fastify`: every Fastify plugin, that of the transports included.
export { bayeux, type BayeuxPluginOptions, type TransportSettings, transportSettings } from '../transports/index.js';
export { httpApi } from './api/plugin.js';
export { health } from './health.js';
export { metrics } from './metrics.js';
export { apiSettings, type HealthOptions, type HttpApiOptions, type MetricsOptions } from './options.js';
