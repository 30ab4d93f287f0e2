// Stores text and logs, and reaches the other nodes. The LMDB and Redis engines are entry points of their own.
export * from './engine.js';
export { memoryEngine } from './memory/index.js';
