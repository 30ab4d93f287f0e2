// CometD's own JavaScript client, on Node.
import { CometD } from 'cometd';
import { adapt } from 'cometd-nodejs-client';

// The adapter keeps one jar for the whole process. It names a request's client only when it asks
// for cookies, so the jar is remembered by the request's URL object until the response arrives.
const jarOfRequest = new WeakMap();
adapt({
  cookies: {
    retrieveCookies({ jar }, url, done) {
      jarOfRequest.set(url, jar);
      done(null, [...jar.values()]);
    },
    storeCookie(url, header, done) {
      const [cookie] = header.split(';');
      jarOfRequest.get(url).set(cookie.split('=')[0], cookie);
      done();
    },
  },
});

/**
 * A client that has not sent anything yet, stopped in the test's teardown. `extensions` maps names to client
 * extensions, clients given the same `jar` (a Map) share cookies, and the other options go to `configure`.
 */
export function newCometD(t, url, { transport = 'websocket', extensions = {}, jar = new Map(), ...settings } = {}) {
  const cometd = new CometD();
  cometd.findTransport('long-polling').context = { jar };
  for (const type of cometd.getTransportTypes()) if (type !== transport) cometd.unregisterTransport(type);
  cometd.configure({ url, logLevel: 'warn', backoffIncrement: 50, maxBackoff: 500, ...settings });
  for (const [name, extension] of Object.entries(extensions)) cometd.registerExtension(name, extension);

  // The client has no way to stop without a server's answer; with its timers gone it cannot try again.
  const timers = new Set();
  const setTimer = cometd.setTimeout.bind(cometd);
  cometd.setTimeout = (action, delay) => {
    const timer = setTimer(() => timers.delete(timer) && action(), delay);
    timers.add(timer);
    return timer;
  };
  cometd.clearTimeout = (timer) => timers.delete(timer) && clearTimeout(timer);
  t.teardown(() => {
    cometd.setTimeout = () => {};
    for (const timer of timers) clearTimeout(timer);
    cometd.clearListeners();
    cometd.findTransport(transport).abort();
  });
  return cometd;
}

/** A client past its handshake (with the fields in `handshake`) and its first connect. */
export async function startCometD(t, url, { handshake = {}, ...options } = {}) {
  const cometd = newCometD(t, url, options);
  const connected = next(cometd, '/meta/connect', (reply) => reply.successful);
  const reply = await call(cometd, 'handshake', handshake);
  if (!reply.successful) throw new Error(`The handshake failed: ${reply.error ?? reply.failure?.reason}`);
  await connected;
  return cometd;
}

/** Calls a method whose last parameter is a callback, and resolves to the reply: `call(cometd, 'publish', '/a', 1)`. */
export function call(cometd, method, ...parameters) {
  return new Promise((resolve) => cometd[method](...parameters, resolve));
}

/** Resolves to the next message on `channel` that `matches`. It listens, and does not subscribe. */
export function next(cometd, channel, matches = () => true) {
  return new Promise((resolve) => {
    const listener = cometd.addListener(channel, (message) => {
      if (!matches(message)) return;
      cometd.removeListener(listener);
      resolve(message);
    });
  });
}

/** Subscribes, and resolves to `{ reply, messages, receive(count) }`; `receive` waits for messages and takes them. */
export async function subscribe(cometd, channel, fields = {}) {
  const messages = [];
  let wake;
  const keep = (message) => {
    messages.push(message);
    wake?.();
  };
  const receive = async (count = 1) => {
    while (messages.length < count) await new Promise((resolve) => (wake = resolve));
    return messages.splice(0, count);
  };
  return { reply: await call(cometd, 'subscribe', channel, keep, fields), messages, receive };
}
