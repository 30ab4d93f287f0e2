// A log entry is a message's JSON without its event. One that a task has published was stored before
// the server's outgoing extensions could see it, and says so with a leading question mark.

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
