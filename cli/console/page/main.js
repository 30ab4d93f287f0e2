import { Client } from './client.js';
import { byId, onSubmit } from './dom.js';
import { Feed } from './feed.js';
import { Metrics } from './metrics.js';
import { offerPublishing } from './publish.js';
import { Subscriptions } from './subscriptions.js';

const STATES = { connecting: 'Connecting', reconnecting: 'Reconnecting', disconnected: 'Disconnected' };

const { path, transports } = await (await fetch('console/settings.json')).json();
// Relative to the page, so that a proxy can put the whole server under a path of its own.
const url = new URL(`.${path}`, location.href).href;

const feed = new Feed();
const client = new Client(
  { url, transports },
  {
    changed: showState,
    handshook: (reply) => subscriptions.renew(reply),
    message(message) {
      subscriptions.notePosition(message);
      feed.add(message);
    },
  },
);
const subscriptions = new Subscriptions(client);
offerPublishing(client, subscriptions);

const connect = () => client.connect(byId('token').value.trim());
onSubmit(byId('connection'), connect);
byId('disconnect').addEventListener('click', () => {
  client.disconnect();
  byId('connect').focus();
});
addEventListener('pagehide', () => client.disconnect());
addEventListener('pageshow', ({ persisted }) => persisted && connect());

connect();
new Metrics().poll();

/** `detail` is the transport once connected, and else the server's reason, if it gave one. */
function showState(state, detail) {
  const status = byId('status');
  status.dataset.state = state;
  status.textContent = STATES[state] ?? `Connected over ${detail === 'websocket' ? 'WebSocket' : detail}`;
  byId('connect').textContent = state === 'connected' ? 'Reconnect' : 'Connect';
  byId('disconnect').hidden = state === 'disconnected';
  byId('problem').textContent = state === 'connected' || !detail ? '' : problemOf(detail);
}

function problemOf(error) {
  const remedy = /^40[13]:/.test(error) ? ' Enter a token that it accepts; "perihelion token" makes one.' : '';
  return `The server refused or ended the session (${error}).${remedy}`;
}
