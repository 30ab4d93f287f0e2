// Nodes address each other by topic. A channel's topic is its id; no other topic starts with a slash,
// so no client can name one.

export const NODE_ID_LENGTH = 10;
export const SESSION_ID_LENGTH = NODE_ID_LENGTH + 22;

/** A session's id begins with that of its node, which is also that node's topic. A local one has a hint in front. */
export function nodeOfSession(sessionId: string): string {
  return sessionId.slice(-SESSION_ID_LENGTH).slice(0, NODE_ID_LENGTH);
}

export const userTopic = (user: string): string => `user:${user}`;
export const browserTopic = (browserId: string): string => `browser:${browserId}`;
