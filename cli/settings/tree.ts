// Settings before they are checked: nested objects, addressed by paths such as `limits.maxSessions`.

export type Tree = Record<string, unknown>;

export function isTree(value: unknown): value is Tree {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

export function valueAt(tree: Tree, path: string): unknown {
  return path.split('.').reduce<unknown>((node, name) => (isTree(node) ? node[name] : undefined), tree);
}

/** A copy of `tree` with `value` at `path`. */
export function withValue(tree: Tree, path: string, value: unknown): Tree {
  const [name = '', ...rest] = path.split('.');
  const child = tree[name];
  return { ...tree, [name]: rest.length > 0 ? withValue(isTree(child) ? child : {}, rest.join('.'), value) : value };
}

/** Objects are merged member by member. Anything else in `above` replaces what is `below`. */
export function merged(below: Tree, above: Tree): Tree {
  const members = new Map(Object.entries(below));
  for (const [name, value] of Object.entries(above)) {
    const former = members.get(name);
    if (value !== undefined) members.set(name, isTree(former) && isTree(value) ? merged(former, value) : value);
  }
  return Object.fromEntries(members);
}
