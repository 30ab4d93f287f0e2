// The settings and the state of this node, the calling of hooks, counters, and the memory budget.
export { HEAP_COST, HeapBudget, heapCostOfSession } from './heap-budget.js';
export { Hooks, refusalIn } from './hooks.js';
export { Node, type NodeInfo, nodeOfSession, type ServerState, SESSION_ID_LENGTH } from './node.js';
export { type Limits, type ServerSettings, serverSettings } from './settings.js';
export { Counters, type Statistics } from './statistics.js';
