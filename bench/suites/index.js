import base from './base.js';
import cluster from './cluster.js';
import features from './features.js';
import growth from './growth.js';
import latency from './latency.js';
import payloads from './payloads.js';
import replay from './replay.js';
import soak from './soak.js';
import storm from './storm.js';
import tasks from './tasks.js';

export const SUITES = { base, features, latency, payloads, growth, storm, tasks, replay, cluster, soak };

/** These run only when named. */
export const ON_REQUEST = ['soak'];
