// Node takes several `process.nextTick` for each HTTP request. V8 makes their objects quickly only for as long
// as it knows their shape, which it forgets for good at the first full collection that finds none of them
// alive. So one is kept, and an async hook is the only way to get hold of it.
import { createHook } from 'node:async_hooks';

const kept: object[] = [];

/** Call it at the start, before the first full garbage collection. */
export function keepTicksQuick(): void {
  const hook = createHook({ init: (_id, _type, _trigger, tick) => void kept.push(tick) }).enable();
  process.nextTick(() => {});
  hook.disable();
}
