// These run several times for every message, so each first tests the one character that rules most ids out.

/** Leaves "//" and the like as they are, so that they stay invalid. */
export function withoutTrailingSlash(id: string): string {
  return id[id.length - 1] === '/' && !id.endsWith('//') && id.length > 1 ? id.slice(0, -1) : id;
}

export function isMeta(id: string): boolean {
  return id[1] === 'm' && (id.startsWith('/meta/') || id === '/meta');
}

export function isService(id: string): boolean {
  return id[1] === 's' && (id.startsWith('/service/') || id === '/service');
}

/** True if what is published on the channel goes to its subscribers. */
export function isBroadcast(id: string): boolean {
  return !isMeta(id) && !isService(id);
}

export function isWildcard(id: string): boolean {
  return id[id.length - 1] === '*' && (id.endsWith('/*') || id.endsWith('/**'));
}

/** Whether every channel that `id` names is one that `pattern` names. Either may be a wildcard. */
export function covers(pattern: string, id: string): boolean {
  if (pattern === id) return true;
  if (!isWildcard(pattern)) return false;
  const parent = pattern.slice(0, pattern.lastIndexOf('/') + 1);
  if (!id.startsWith(parent)) return false;
  return pattern.endsWith('/**') || (!id.includes('/', parent.length) && !id.endsWith('/**'));
}

/** The wildcards that cover `id`, from the root down. The protocol's own channels are not under `/**`. */
export function wildcardsOver(id: string): string[] {
  const wildcards: string[] = [];
  let parent = '';
  for (let slash = 0; slash >= 0; slash = id.indexOf('/', slash + 1)) {
    parent = id.slice(0, slash + 1);
    if (slash > 0 || !isMeta(id)) wildcards.push(`${parent}**`);
  }
  if (id.endsWith('/**')) wildcards.pop();
  else if (!id.endsWith('/*')) wildcards.push(`${parent}*`);
  return wildcards;
}
