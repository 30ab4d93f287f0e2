// One load client per protocol. Each subscribes to `channel` (if any), hands every incoming
// payload to `onPayload`, and resolves to `{ socket, publish(channel, dataList) }`. Bayeux clients can also `disconnect()`.
import { once } from 'node:events';
import { openHttp, openWebSocket, textFrame } from './wire.js';

const ACK = Buffer.from('"ack":');

/** The integer that follows `mark`, which was found in `payload` at `at`. */
export const numberAfter = (payload, mark, at) =>
  parseInt(payload.toString('latin1', at + mark.length, at + mark.length + 16), 10);

/** Handshakes, subscribes and keeps a /meta/connect outstanding, over any `send`. */
function bayeuxSession(connectionType, { channel, onPayload, ack, token, replay }) {
  let send, clientId, awaited, batch, leaving;
  let nextId = 0;
  const encode = (message) => JSON.stringify([{ ...message, clientId, id: String(++nextId) }]);
  const connect = (advice) => encode({ channel: '/meta/connect', connectionType, advice, ext: ack && { ack: batch } });
  const ask = (json) =>
    new Promise((resolve, reject) => {
      awaited = (reply) => (reply.successful ? resolve(reply) : reject(new Error(`refused: ${JSON.stringify(reply)}`)));
      send(json);
    });
  return {
    encode,
    /** Stops listening, and returns the message that ends the session. */
    farewell() {
      leaving = true;
      return encode({ channel: '/meta/disconnect' });
    },
    receive(payload) {
      if (leaving) return;
      if (awaited) {
        const messages = JSON.parse(payload);
        const reply = messages.find((message) => 'successful' in message);
        if (reply) {
          awaited(reply);
          awaited = null;
          // Deliveries can share a frame with the reply to a subscribe.
          if (messages.length === 1) return;
        }
      } else if (payload.includes('/meta/connect')) {
        if (ack) batch = numberAfter(payload, ACK, payload.lastIndexOf(ACK));
        send(connect());
      }
      onPayload(payload);
    },
    async start(sender, holdConnect) {
      send = sender;
      const hello = { channel: '/meta/handshake', version: '1.0', supportedConnectionTypes: [connectionType] };
      const welcome = await ask(encode({ ...hello, ext: (ack || token) && { ack, token } }));
      if (ack && !welcome.ext?.ack) throw new Error('the server did not agree to acknowledgements');
      clientId = welcome.clientId;
      batch = 0;
      batch = (await ask(connect({ timeout: 0 }))).ext?.ack;
      const ext = replay && { replay: { [channel]: replay } };
      if (channel) await ask(encode({ channel: '/meta/subscribe', subscription: channel, ext }));
      if (holdConnect) send(connect());
    },
  };
}

async function websocket(url, options) {
  const session = bayeuxSession('websocket', options);
  const socket = await openWebSocket(url, (payload) => session.receive(payload));
  await options.beforeHandshake?.();
  await session.start((json) => socket.write(textFrame(json)), true);
  const publish = (channel, list) =>
    socket.write(Buffer.concat(list.map((data) => textFrame(session.encode({ channel, data })))));
  const disconnect = () => once(socket.end(textFrame(session.farewell())), 'finish');
  return { socket, publish, disconnect };
}

/** A long-polling client either subscribes or publishes: it has one connection. */
async function longPolling(url, options) {
  let idle = Promise.resolve();
  let answered = () => {};
  const onPayload = options.channel ? options.onPayload : (payload) => answered(options.onPayload(payload));
  const session = bayeuxSession('long-polling', { ...options, onPayload });
  const { socket, post, cookie } = openHttp(url, (body) => session.receive(body));
  await session.start(post, Boolean(options.channel));
  const publish = (channel, list) => {
    const json = `[${list.map((data) => session.encode({ channel, data }).slice(1, -1)).join()}]`;
    idle = idle.then(
      () =>
        new Promise((resolve) => {
          answered = resolve;
          post(json);
        }),
    );
  };
  // The one connection is holding a connect, so the disconnect needs another.
  async function disconnect() {
    let other;
    await new Promise((resolve) => {
      other = openHttp(url, resolve, cookie());
      other.post(session.farewell());
    });
    other.socket.destroy();
    socket.destroy();
  }
  return { socket, publish, disconnect };
}

async function socketIo(url, { channel, onPayload, beforeHandshake }) {
  let step;
  const next = () => new Promise((resolve) => (step = resolve));
  const opened = next();
  const socket = await openWebSocket(new URL('/socket.io/?EIO=4&transport=websocket', url), (payload) => {
    if (payload.length === 1) socket.write(textFrame('3'));
    else if (payload[0] === 0x34 && payload[1] === 0x32) onPayload(payload.subarray(2));
    else step();
  });
  await opened;
  await beforeHandshake?.();
  for (const packet of channel ? ['40', `420["join","${channel}"]`] : ['40']) {
    socket.write(textFrame(packet));
    await next();
  }
  const publish = (to, list) =>
    socket.write(Buffer.concat(list.map((data) => textFrame(`421${JSON.stringify(['publish', to, data])}`))));
  return { socket, publish };
}

/** Opens a client of `server`, in the protocol that the server speaks. */
export function openClient(server, { transport = 'websocket', ...options }) {
  const open = server.name === 'socket.io' ? socketIo : { websocket, longPolling }[transport];
  return open(new URL(server.url), options);
}

/** Calls `open(index)` `count` times, a hundred at a time. */
export async function openMany(count, open) {
  const opened = [];
  for (let first = 0; first < count; first += 100) {
    const indexes = Array.from({ length: Math.min(100, count - first) }, (_, i) => first + i);
    opened.push(...(await Promise.all(indexes.map(open))));
  }
  return opened;
}
