// Screens, commits and applies publishes and the other effects.
export { Committer } from './committer.js';
export { Effects } from './effects.js';
export type { Address, Instruction } from './instructions.js';
export { Publisher } from './publisher.js';
export { Recipients } from './recipients.js';
export { type ListenersAnswer, type Screened, Screening } from './screening.js';
export { type SignalHeader, Signals } from './signals.js';
export { SubscriptionChanges } from './subscription-changes.js';
