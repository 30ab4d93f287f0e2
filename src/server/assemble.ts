import { EngineListener, Relay, Router } from '../cluster/index.js';
import { Connections } from '../connection/index.js';
import { FanOut, Flusher, Queues, WildcardRights } from '../delivery/index.js';
import type { Engine, EngineHost, Post } from '../engine/index.js';
import { Backlogs, Cursors, Logs } from '../log/index.js';
import type { Message } from '../message/index.js';
import { type ChannelHost, QueueTotals, type ServerSession, type SessionHost } from '../model/index.js';
import { ConnectHandler, HandshakeHandler, PublishHandler, SubscribeHandler } from '../pipeline/index.js';
import { InputQueues, Pipeline, Replies, Services } from '../pipeline/index.js';
import { Committer, Effects, Publisher, Screening, Signals, SubscriptionChanges } from '../publish/index.js';
import { Browsers, Channels, Security, Sessions, Subscriptions, Timeouts, Topics } from '../registry/index.js';
import { Counters, HeapBudget, Hooks, Node, type ServerSettings } from '../runtime/index.js';
import { Scheduler, type SchedulerHost } from '../scheduler/index.js';
import { Lifecycle } from './lifecycle.js';

/**
 * Builds the parts of a server from the lowest layer up, and hands each what it needs. Every call from a lower
 * layer to a higher one is wired here, except those on a connection or a cursor. Only `BayeuxServer` gets the parts.
 */
// oxlint-disable-next-line typescript/explicit-module-boundary-types -- the type would only repeat the last statement
export function assemble<Server>(server: Server, settings: ServerSettings, engine: Engine) {
  // scheduler, model and runtime
  const { limits } = settings;
  const schedulerHost: SchedulerHost = {
    engine: () => node.engine(),
    commit: (changes, effects) => committer.commitTransaction(changes, effects),
    report: (error, doing) => hooks.report(error, doing),
  };
  const sessionHost: SessionHost = {
    userChanged: (session, previous) => sessions.userChanged(session, previous),
    subscriberChanged: () => void subscriptions.revision++,
    deliver: (session, sender, message, options) => publisher.deliver(session, sender, message, options),
    disconnect: (session, refusal) => committer.applyOrDefer(() => queues.disconnect(session, refusal)),
  };
  const channelHost: ChannelHost = {
    get: (id) => channels.get(id),
    restore: (channel) => channels.restore(channel),
    countAuthorizers: (change) => security.countAuthorizers(change),
    publish: (sender, id, data, options) => publisher.publish(sender, id, data, options),
    subscribe: (session, id) => changes.subscribe(session, id),
    unsubscribe: (session, id) => changes.unsubscribe(session, id),
  };
  const scheduler = new Scheduler(schedulerHost, settings.scheduler);
  const totals = new QueueTotals();
  const node = new Node(engine, (): EngineHost => engineListener);
  const hooks = new Hooks(settings.hookTimeout);
  const counters = new Counters();
  const heap = new HeapBudget();

  // registry
  const tellOthers = (post: Post): void => void committer.commit({ post, apply: () => {} })?.catch(() => {});
  const releaseConnect = (session: ServerSession): void => connects.release(session);
  const timeouts = new Timeouts(settings);
  const topics = new Topics(node);
  const browsers = new Browsers({ settings, node, topics, tellOthers });
  const channels = new Channels({ limits, hooks, heap, host: channelHost });
  const subscriptions = new Subscriptions({ limits, hooks, heap, topics, channels });
  const security = new Security({ server, hooks, channels });
  // prettier-ignore
  const sessions = new Sessions({
    settings, node, hooks, heap, totals, timeouts, topics, browsers, subscriptions, releaseConnect, host: sessionHost,
  });

  // delivery
  const flusher = new Flusher();
  const rights = new WildcardRights({ settings, hooks, security });
  const queues = new Queues({ settings, hooks, counters, heap, totals, sessions, subscriptions, flusher });
  const fanOut = new FanOut({ settings, totals, channels, subscriptions, security, rights, queues });

  // log
  const screen = (id: string, message: Message): unknown => screening.finish(null, channels.obtain(id), message);
  const logs = new Logs({ limits, node, hooks, screen });
  const cursors = new Cursors({ topics, sessions, queues, logs, backlogs: new Backlogs({ node, hooks }) });

  // publish
  const screening = new Screening({ limits, hooks, channels });
  const committer = new Committer({ node, hooks, scheduler, topics, queues });
  const effects = new Effects({ node, sessions, channels, subscriptions, queues, fanOut, logs, screening });
  const publisher = new Publisher({ limits, node, channels, queues, logs, screening, effects, committer });
  const changes = new SubscriptionChanges({ topics, channels, subscriptions, committer });
  const signals = new Signals({ node, hooks, topics, committer });

  // pipeline
  const replies = new Replies({ hooks, counters, sessions });
  const services = new Services({ settings, hooks, channels });
  const connects = new ConnectHandler({ settings, hooks, timeouts, browsers, replies });
  const handshakes = new HandshakeHandler({ limits, node, heap, timeouts, topics, sessions, security, connects });
  const channelNeeds = { limits, heap, channels, security };
  const subscribes = new SubscribeHandler({ ...channelNeeds, topics, subscriptions, logs, cursors, committer });
  const publishes = new PublishHandler({ ...channelNeeds, hooks, screening, committer, publisher, services });
  // prettier-ignore
  const pipeline = new Pipeline({
    limits, node, hooks, counters, timeouts, sessions, channels, screening, committer,
    handshakes, connects, subscribes, publishes,
  });
  const inputQueues = new InputQueues({ limits, heap, publisher, pipeline, replies });

  // connection
  // prettier-ignore
  const connections = new Connections({
    settings, hooks, counters, sessions, flusher, queues, committer, inputQueues, connects, replies,
  });

  // cluster
  const { cluster } = engine;
  const relay = cluster && new Relay({ limits, node, cluster, sessions, connections });
  const router = new Router({ limits, counters, connections, relay });
  const engineListener = new EngineListener({ node, hooks, sessions, browsers, effects, committer, signals, relay });

  // server
  // prettier-ignore
  const lifecycle = new Lifecycle({
    settings, node, hooks, scheduler, sessions, channels, services, inputQueues, connections, relay,
  });
  channels.addMetaChannels();
  // prettier-ignore
  return {
    settings, node, hooks, counters, totals, scheduler, sessions, channels, security, logs, publisher, signals,
    services, handshakes, connections, router, lifecycle,
  };
}
