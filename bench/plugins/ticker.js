/** Keeps the scheduler in use. It writes nothing, so what it costs is the ambient transaction and not the disk. */
export default function ticker(server) {
  server.scheduler.scheduleTask((tx) => tx.get('tick'), { period: 100 });
}
