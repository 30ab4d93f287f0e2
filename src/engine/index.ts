// Stores text and logs, and reaches the other nodes. The LMDB and Redis engines are entry points of their own.
export {
  type Changes,
  type Cluster,
  type Conflict,
  type Engine,
  type EngineHost,
  type Entry,
  type Log,
  type LogEntry,
  type LogPage,
  NO_CHANGES,
  type Post,
  type Retention,
  type Stamp,
} from './engine.js';
export { memoryEngine } from './memory/index.js';
