import type { BayeuxServer } from '../../src/index.js';
import { Reconciler } from '../../src/internal.js';

/** Work that is retried for as long as the server runs. The first of a series of failures is reported as `doing`. */
export function inBackground(server: BayeuxServer, doing: string, work: () => Promise<void>): Reconciler {
  const workUnlessStopped = async (): Promise<void> => (server.state === 'stopped' ? undefined : work());
  const shouldRetry = (error: unknown, failures: number): boolean => {
    if (server.state === 'stopping') return false;
    // The engine logs an outage itself.
    if (failures === 1 && server.node.isAvailable) server.report(error, doing);
    return true;
  };
  return new Reconciler(workUnlessStopped, { milliseconds: 500, keepsProcessAlive: false, shouldRetry });
}
