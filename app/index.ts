export type { Channel } from './channel.js';
export type { Channels } from './channels.js';
export type { ClientSession } from './client-session.js';
export type { Context, SessionContext } from './context.js';
export { type AppPlugin, defineApp } from './define-app.js';
export type { AppChannelListener, AppDefinition, ClientSessionListener, DurableTask } from './definition.js';
export { Delivery } from './delivery.js';
export type { AppMessage } from './payload.js';
export type { Tasks } from './tasks.js';
