import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { BayeuxServer, ServerListener } from '../src/index.js';
import { readinessOf } from './health.js';

/** How often the event loop is probed. prom-client's default metrics would wake an idle process every 10 ms. */
const PROBE_MILLISECONDS = 250;
const BUCKET_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5];

/** A name that ends in `_total` is a counter, and any other a gauge. */
type Reading = readonly [name: string, help: string, read: (server: BayeuxServer) => number];

/** Numbers that the core or Node keeps anyway. They are read at a scrape, so messages pay nothing for them. */
const READINGS: readonly Reading[] = [
  ['perihelion_ready', '1 if /readyz answers 200, else 0.', (server) => Number(readinessOf(server) === 'ready')],
  ['perihelion_sessions', 'Sessions on this node.', ({ statistics }) => statistics.sessions],
  ['perihelion_channels', 'Channels on this node, without the meta channels.', ({ statistics }) => statistics.channels],
  ['perihelion_messages_in_total', 'Messages from clients, meta included.', ({ statistics }) => statistics.messagesIn],
  ['perihelion_messages_out_total', 'Deliveries handed to a connection.', ({ statistics }) => statistics.messagesOut],
  ['perihelion_queued_bytes', "Bytes in the sessions' queues.", ({ statistics }) => statistics.queuedBytes],
  ['perihelion_slow_consumers_total', 'Sessions ended for lagging.', ({ statistics }) => statistics.slowConsumers],
  ['perihelion_tasks_running', 'Tasks that are running or committing.', ({ scheduler }) => scheduler.stats.running],
  ['perihelion_tasks_waiting', 'Tasks that wait, for whatever reason.', ({ scheduler }) => scheduler.stats.waiting],
  ['perihelion_task_retries_total', 'Runs of tasks after their first.', ({ scheduler }) => scheduler.stats.retries],
  ['process_cpu_seconds_total', 'User and system CPU time.', cpuSeconds],
  ['process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss()],
  ['process_start_time_seconds', 'When the process started, since 1970.', () => performance.timeOrigin / 1000],
  ['nodejs_heap_size_used_bytes', 'JavaScript heap in use.', () => process.memoryUsage().heapUsed],
];

/** The metrics of one server, in a registry of their own. docs/operations.md lists the same names. */
export class Instruments {
  readonly registry: Registry = new Registry();
  readonly #commitListener: ServerListener;
  readonly #loopDelay: Histogram;
  #probe: NodeJS.Timeout | undefined;

  constructor(private readonly server: BayeuxServer) {
    for (const reading of READINGS) this.#addReading(reading);
    this.#addRefusals();
    const commits = this.#addHistogram('perihelion_commit_duration_seconds', 'How long the engine took over a commit.');
    this.#commitListener = { committed: (milliseconds) => commits.observe(milliseconds / 1000) };
    this.#loopDelay = this.#addHistogram('perihelion_event_loop_delay_seconds', 'How late a timer fired.');
  }

  start(): void {
    this.server.addListener(this.#commitListener);
    let last = performance.now();
    this.#probe = setInterval(() => {
      const now = performance.now();
      this.#loopDelay.observe(Math.max(0, now - last - PROBE_MILLISECONDS) / 1000);
      last = now;
    }, PROBE_MILLISECONDS).unref();
  }

  stop(): void {
    this.server.removeListener(this.#commitListener);
    clearInterval(this.#probe);
  }

  #addReading([name, help, read]: Reading): void {
    const collect = (): void => {
      metric.reset();
      metric.inc(read(this.server));
    };
    const settings = { name, help, collect, registers: [this.registry] };
    const metric = name.endsWith('_total') ? new Counter(settings) : new Gauge(settings);
  }

  #addRefusals(): void {
    const counter: Counter = new Counter({
      name: 'perihelion_refusals_total',
      help: 'Messages and requests refused.',
      labelNames: ['reason'],
      registers: [this.registry],
      collect: () => {
        counter.reset();
        for (const [reason, count] of this.server.statistics.refusals) counter.inc({ reason }, count);
      },
    });
  }

  #addHistogram(name: string, help: string): Histogram {
    return new Histogram({ name, help, buckets: BUCKET_SECONDS, registers: [this.registry] });
  }
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}
