// The sessions, channels, subscriptions, browsers and policies of this node.
export { type BrowserReport, Browsers } from './browsers.js';
export { Channels } from './channels.js';
export { type Denial, refusalFor, Security } from './security.js';
export { Sessions } from './sessions.js';
export { Subscriptions } from './subscriptions.js';
export { Timeouts } from './timeouts.js';
export { signalTopic, Topics, userTopic } from './topics.js';
