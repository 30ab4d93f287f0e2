// A log entry is a message's JSON, without `data.event`. A message that a task has published is stored before the
// server's outgoing extensions have seen it. A question mark in front marks such an entry.

const UNSCREENED = '?';

export function markUnscreened(json: string): string {
  return UNSCREENED + json;
}

export function isUnscreened(body: string): boolean {
  return body.startsWith(UNSCREENED);
}

export function jsonOf(body: string): string {
  return isUnscreened(body) ? body.slice(UNSCREENED.length) : body;
}
