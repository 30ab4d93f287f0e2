/** Keeps the scheduler in use. It writes nothing, so what it costs is the ambient transaction and not the disk. */
export default async function ticker(server) {
  const tick = (tx) => tx.get('tick');
  await server.scheduler.runTask(tick);
  server.scheduler.scheduleTask(tick, { period: 100 });
}
