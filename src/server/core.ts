import { Channels } from '../channel/channels.js';
import { FanOut } from '../channel/fan-out.js';
import { Subscriptions } from '../channel/subscriptions.js';
import { Node } from '../cluster/node.js';
import { Committer } from '../commit/committer.js';
import { Publisher } from '../commit/publisher.js';
import { Screening } from '../commit/screening.js';
import { Signals } from '../commit/signals.js';
import { Connections } from '../connection/connections.js';
import type { Engine } from '../engine/engine.js';
import { Logs } from '../log/logs.js';
import { Connects } from '../pipeline/connects.js';
import { Inboxes } from '../pipeline/inboxes.js';
import { Pipeline } from '../pipeline/pipeline.js';
import { Replies } from '../pipeline/replies.js';
import { Services } from '../pipeline/services.js';
import type { SchedulerHost } from '../scheduler/host.js';
import { Scheduler } from '../scheduler/scheduler.js';
import { Security } from '../security/security.js';
import { Browsers } from '../session/browsers.js';
import { Outbox } from '../session/outbox.js';
import { Sessions } from '../session/sessions.js';
import type { BayeuxServer } from './bayeux-server.js';
import { ExtensionList } from './extension-list.js';
import { HeapBudget } from './heap-budget.js';
import { Hooks } from './hooks.js';
import { Lifecycle } from './lifecycle.js';
import type { ServerSettings } from './options.js';
import { Counters } from './statistics.js';

/** The parts of one server, by which they find each other. Users see them only through `BayeuxServer`. */
export class Core {
  readonly server: BayeuxServer;
  readonly settings: ServerSettings;
  readonly engine: Engine;
  readonly hooks: Hooks;
  readonly counters: Counters = new Counters();
  readonly heap: HeapBudget = new HeapBudget();
  readonly lifecycle: Lifecycle = new Lifecycle(this);
  extensions: ExtensionList = ExtensionList.EMPTY;

  // In the order that a message meets them.
  readonly connections: Connections = new Connections(this);
  readonly inboxes: Inboxes = new Inboxes(this);
  readonly pipeline: Pipeline = new Pipeline(this);
  readonly security: Security = new Security(this);
  readonly services: Services = new Services(this);
  readonly screening: Screening = new Screening(this);
  readonly publisher: Publisher = new Publisher(this);
  readonly committer: Committer = new Committer(this);
  readonly fanOut: FanOut = new FanOut(this);
  readonly outbox: Outbox;
  readonly connects: Connects = new Connects(this);
  readonly replies: Replies = new Replies(this);

  // What they work on.
  readonly sessions: Sessions = new Sessions(this);
  readonly browsers: Browsers = new Browsers(this);
  readonly channels: Channels = new Channels(this);
  readonly subscriptions: Subscriptions = new Subscriptions(this);
  readonly signals: Signals = new Signals(this);
  readonly logs: Logs = new Logs(this);
  readonly scheduler: Scheduler;
  readonly node: Node;

  constructor(server: BayeuxServer, settings: ServerSettings, engine: Engine) {
    this.server = server;
    this.settings = settings;
    this.engine = engine;
    this.hooks = new Hooks(settings.hookTimeout);
    this.outbox = new Outbox(this);
    this.node = new Node(this);
    const host: SchedulerHost = {
      engine: () => this.lifecycle.engine(),
      commit: (changes, effects) => this.committer.commitTransaction(changes, effects),
      report: (error, doing) => this.hooks.report(error, doing),
    };
    this.scheduler = new Scheduler(host, settings.scheduler);
    this.channels.addMetaChannels();
  }
}
