import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import type { BayeuxServer } from '../src/index.js';
import { withDeadline } from '../src/internal.js';

/** Process managers commonly kill after ten seconds. */
const DEADLINE = 8500;
/** How long clients may take over their last responses and close frames. */
const LAST_WRITES = 2000;

/** Lets a signal, or an exception that nothing caught, end the process in good order. */
export function stopOnSignals(server: BayeuxServer, app: FastifyInstance, log: Logger): void {
  let isStopping = false;
  const stop = (reason: string, exitCode: number): void => {
    // Under npm one Ctrl-C arrives twice, so a second signal is no sign of impatience.
    if (isStopping) return;
    isStopping = true;
    log.info(`Stopping on ${reason}`);
    // A plugin's timers and sockets would keep the process alive.
    void shutDown(server, app).then(() => process.exit(exitCode));
  };
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop(signal, 0));
  process.on('uncaughtException', (err) => {
    log.fatal({ err }, 'An exception was not caught');
    stop('that exception', 1);
  });
  // A plugin that does not await a publish must not take every client down when the store has a bad moment.
  process.on('unhandledRejection', (error) => server.report(error, 'A promise that nothing awaits'));
}

/** Resolves within the deadline, whatever clients and hooks do. */
export async function shutDown(server: BayeuxServer, app: FastifyInstance): Promise<void> {
  const inOrder = async (): Promise<void> => {
    // The port stays open meanwhile, so that polling clients can come for their last messages.
    await server.stop();
    await withDeadline(app.close(), LAST_WRITES);
  };
  await withDeadline(inOrder(), DEADLINE, () =>
    server.logger.warn({}, `Gave up on unfinished work after ${DEADLINE} ms`),
  ).catch((error: unknown) => server.report(error, 'Stopping'));
}
