// Retained channels, and the cursors through which sessions read them.
export { Backlogs } from './backlogs.js';
export { Cursors } from './cursor.js';
export { type History, Logs } from './logs.js';
export type { Retainer, Start } from './retainer.js';
export { jsonOf, markUnscreened } from './stored-message.js';
