import { AckExtension, BinaryExtension, CometD } from 'cometd';
import { adapt } from 'cometd-nodejs-client';
import Fastify from 'fastify';
import { BayeuxServer } from 'perihelion';
import { defineApp } from 'perihelion/app';
import { ack, binary } from 'perihelion/extensions';
import { bayeux } from 'perihelion/fastify';

adapt();

/** A list that can be waited on. */
export class Journal {
  entries = [];
  #waiting = [];

  add(entry) {
    this.entries.push(entry);
    for (const wake of this.#waiting.splice(0)) wake();
  }

  /** The entries, once `isEnough(entries)` holds; given a number, once there are that many. */
  async until(isEnough) {
    const test = typeof isEnough === 'number' ? ({ length }) => length >= isEnough : isEnough;
    while (!test(this.entries)) await new Promise((wake) => this.#waiting.push(wake));
    return [...this.entries];
  }
}

/**
 * Serves an application on a free port. Clients name themselves with `ext.user`. Unless `definition` says otherwise,
 * all log in to the listener `player`. `inTask(work)` runs `work(ctx)` as a callback of the application.
 */
export async function startApp(t, definition = {}, { props, ...options } = {}) {
  const logged = new Journal();
  const note = ({ err }) => err && logged.add(err);
  const server = new BayeuxServer({
    logger: { debug() {}, info() {}, warn: note, error: note },
    extensions: [ack(), binary()],
    securityPolicy: { canHandshake: (_server, session, { ext }) => (session.user = ext?.user) !== 'banned' },
    ...options,
  });
  const works = [];
  const ids = new Map();
  const { loggedIn = () => 'player', sessionListeners } = definition;
  const plugin = defineApp({
    ...definition,
    loggedIn(session, ctx) {
      if (session.name.startsWith('operator')) return 'operator';
      const { id, name } = session;
      ctx.tx.afterCommit(() => ids.set(name, id));
      return loggedIn(session, ctx);
    },
    sessionListeners: { player: {}, ...sessionListeners, operator: { receivedMessage: (at, ctx) => works[at](ctx) } },
  });
  await plugin(server, props);

  const clients = [];
  const http = Fastify();
  const stop = async () => {
    for (const client of clients.splice(0)) client.abandon();
    await http.close();
  };
  t.teardown(stop);
  await http.register(bayeux, { server, path: '/cometd' });
  const url = `${await http.listen({ host: '127.0.0.1', port: 0 })}/cometd`;

  const login = async (user, clientOptions) => {
    const client = new Client(url, clientOptions);
    clients.push(client);
    await client.handshake({ user });
    client.id = ids.get(user);
    return client;
  };

  let operator;
  const inTask = async (work) => {
    let outcome = Promise.resolve();
    works.push((ctx) => (outcome = (async () => work(ctx))()));
    const at = works.length - 1;
    const reply = await (await (operator ??= login(`operator ${server.node.id}`))).send(at);
    const result = await outcome;
    if (!reply.successful) throw logged.entries.at(-1) ?? new Error(reply.error);
    return result;
  };
  /** The keys that the application layer has stored under `prefix`. */
  const records = async (prefix) =>
    (await server.scheduler.runTask((tx) => tx.namespace('app').list(prefix))).map(([key]) => key);
  return { server, url, logged, login, inTask, records, stop };
}

/** CometD's own client, with promises. `heard` has the channel and the data of each message that reaches it. */
export class Client {
  heard = new Journal();
  cometd = new CometD();

  constructor(url, { hasAck = true, transport = 'websocket' } = {}) {
    const { cometd } = this;
    if (transport !== 'websocket') cometd.unregisterTransport('websocket');
    if (hasAck) cometd.registerExtension('ack', new AckExtension());
    cometd.registerExtension('binary', new BinaryExtension());
    cometd.configure({ url, logLevel: 'none' });
    // Not a listener on /**, which would keep the client from sending a subscribe to it.
    const incoming = ({ channel, data }) => void (data === undefined || this.heard.add([channel, data]));
    cometd.registerExtension('journal', { incoming });
    this.ended = new Promise((resolve) => cometd.addListener('/meta/disconnect', resolve));
  }

  async handshake(ext) {
    this.reply = await new Promise((resolve) => this.cometd.handshake({ ext }, resolve));
    if (!this.reply.successful) this.abandon();
  }

  publish(channel, data) {
    return new Promise((resolve) => {
      if (data instanceof Uint8Array) this.cometd.publishBinary(channel, data, true, {}, resolve);
      else this.cometd.publish(channel, data, resolve);
    });
  }

  send(data) {
    return this.publish('/service/session', data);
  }

  subscribe(channel) {
    return new Promise((resolve) => this.cometd.subscribe(channel, () => {}, resolve));
  }

  logOut() {
    return new Promise((resolve) => this.cometd.disconnect(resolve));
  }

  /** Falls silent without a goodbye. */
  abandon() {
    if (this.cometd.getExtension('mute')) return;
    this.cometd.registerExtension('mute', { outgoing: () => null, incoming: () => null });
    this.cometd.getTransport()?.abort();
    this.cometd.disconnect();
  }
}

/** The data that each client has heard, once all that was committed so far has reached it. */
export async function heardBy(app, ...clients) {
  const marker = `marker ${Math.random()}`;
  await app.inTask(async (ctx) => {
    for (const { id } of clients) (await ctx.sessions.get(id)).send(marker, 'UNRELIABLE');
  });
  const isMarker = (data) => typeof data === 'string' && data.startsWith('marker ');
  const lists = clients.map(({ heard }) => heard.until((entries) => entries.some(([, data]) => data === marker)));
  return (await Promise.all(lists)).map((entries) => entries.map(([, data]) => data).filter((data) => !isMarker(data)));
}
