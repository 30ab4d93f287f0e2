export const appErrors = {
  APP_EXISTS: () => 'This server has an application already. Put all the listeners and tasks in one defineApp.',
  APP_TOO_LATE: () => 'The server has started already. Install the application before start().',
  SESSION_DISCONNECTED: () => 'The session has disconnected. Check isConnected first; its id stays readable.',
  MESSAGE_TOO_LONG: (bytes: number, limit: number) =>
    `The message has ${bytes} bytes, and maxMessageLength is ${limit}. Send it in parts, or raise limits.maxMessageBytes and limits.maxSessionQueueBytes.`,
  MESSAGE_REJECTED: () =>
    "The session's queue has no room for the message. Send less until its client has caught up, or raise limits.maxSessionQueueBytes.",
  DELIVERY_NOT_SUPPORTED: (delivery: string) =>
    `Delivery ${delivery} needs a client that negotiated the ack extension, and this one did not. Use ack on both the client and the server, or choose an unreliable delivery.`,
  NAME_EXISTS: (name: string) => `The channel ${name} exists already. Get it with getChannel, or remove it first.`,
  NAME_NOT_BOUND: (name: string) =>
    `The application has no channel ${JSON.stringify(name.slice(0, 80))}. Create it with createChannel.`,
  UNKNOWN_LISTENER: (name: string, table: string) =>
    `The application has no listener named ${JSON.stringify(name)}. Add it to ${table} in defineApp.`,
  UNKNOWN_TASK: (name: string) =>
    `The application has no task named ${JSON.stringify(name)}. Add it to tasks in defineApp.`,
  RESOURCE_UNAVAILABLE: (limit: number) =>
    `The application has ${limit} channels already. Remove some, or raise limits.maxChannels.`,
};
