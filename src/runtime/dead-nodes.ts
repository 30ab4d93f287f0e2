import type { Scheduler, Transaction } from '../scheduler/index.js';
import { batchesOf } from '../util/index.js';
import type { NodeInfo } from './node.js';

/** What a feature stores under the ids of nodes, and must finish for a node that has died. */
export interface NodeRecords<Item> {
  /** How many items `release` gets at a time. */
  readonly batchSize: number;
  /** The nodes that may have items. */
  nodes(tx: Transaction): Promise<string[]>;
  itemsOf(tx: Transaction, node: string): Promise<Item[]>;
  /** Ends these items or takes them over, in tasks of its own. Another node may be doing the same at the same time. */
  release(node: string, items: Item[]): Promise<unknown>;
  /** Removes a node that has no items left from `nodes`. */
  forget(tx: Transaction, node: string): void;
}

/** Releases the items of every recorded node that is no longer alive. It can be repeated after any failure. */
export async function cleanUpDeadNodes<Item>(
  { scheduler, node }: { scheduler: Scheduler; node: NodeInfo },
  records: NodeRecords<Item>,
): Promise<void> {
  const itemsOrForget = (dead: string): Promise<Item[]> =>
    scheduler.runTask(async (tx) => {
      const items = await records.itemsOf(tx, dead);
      if (items.length === 0) records.forget(tx, dead);
      return items;
    });
  // The records are read first. Otherwise a node that joined between the two reads would be taken for dead.
  const recorded = await scheduler.runTask((tx) => records.nodes(tx));
  const live = await node.fetchNodes();
  for (const dead of recorded.filter((id) => !live.includes(id))) {
    const items = await itemsOrForget(dead);
    for (const batch of batchesOf(items, records.batchSize)) await records.release(dead, batch);
    if (items.length > 0) await itemsOrForget(dead);
  }
}
