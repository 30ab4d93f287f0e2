// An extension for CometD's JavaScript client. The build joins this folder into one file that imports nothing,
// so that a page can load it as it is.
export { ReplayExtension } from './extension.js';
export type { CometDClient, Gap, Message, ReplayOptions, SubscribeOptions, Subscription } from './types.js';
