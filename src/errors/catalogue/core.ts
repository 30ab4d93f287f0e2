export const coreErrors = {
  INVALID_OPTIONS: (subject: string, problem: string) => `Invalid ${subject}: ${problem}.`,
  INVALID_ARGUMENT: (name: string, expected: string) => `Pass ${expected} as ${name}.`,
  NOT_JSON: (subject: string, problem: string) =>
    `${subject} is not JSON: ${problem}. Use only plain objects, arrays, strings, finite numbers, booleans and null.`,
  INVALID_CHANNEL: (id: unknown, maxLength: number) =>
    `${JSON.stringify(String(id).slice(0, 80))} is not a channel id. Write segments of letters, digits, spaces and !#$()*+-.@_{}~, each after a slash, with * or ** only as the last, in at most ${maxLength} characters (limits.maxChannelLength).`,
  NOT_PUBLISHABLE: (id: string) =>
    `Nothing can be published to ${id}. Name a channel that is neither a wildcard nor under /meta.`,
  TOO_MANY_CHANNELS: (limit: number) =>
    `The server has ${limit} channels already. Raise limits.maxChannels, or keep fewer channels persistent.`,
  MESSAGE_TOO_LARGE: (size: number, limit: number) =>
    `A message of ${size} bytes would not fit a session's queue of ${limit}. Send it in parts, or raise limits.maxSessionQueueBytes.`,
  SERVICE_EXISTS: (id: string) =>
    `${id} has a service already. Remove that one first, with the function that addService returned.`,
  RETAINER_EXISTS: () =>
    'This server retains channels already. Add one replay extension, and list all the channels in it.',
  HOOK_TIMEOUT: (hook: string, timeout: number) =>
    `${hook} did not answer within ${timeout} ms, so the message was refused. Make it settle sooner, or raise hookTimeout.`,
  REFUSED: (channel: string, error: string) =>
    `The server refused the message on ${channel} with ${error}. See this error's reply.`,
  SERVER_STOPPED: () => 'The server has stopped. Call start() before you use it again.',
};
