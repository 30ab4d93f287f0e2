import { AckExtension, CometD } from './client/cometd.js';

const query = new URLSearchParams(location.search);
const [status, members, lines, problem, join, say] = ['status', 'members', 'lines', 'problem', 'join', 'say'].map(
  (id) => document.getElementById(id),
);

const cometd = new CometD();
cometd.registerExtension('ack', new AckExtension());
cometd.configure({
  url: new URL('/cometd', query.get('server') ?? location.href).href,
  maxBackoff: 5000,
  maxURILength: 8000,
});

// Left alone, the client takes the best transport that works.
const transports = cometd.getTransportTypes();
if (transports.includes(query.get('transport'))) {
  for (const type of transports) if (type !== query.get('transport')) cometd.unregisterTransport(type);
}

// The client handshakes again by itself if its session is lost, and a new session has no subscriptions.
cometd.addListener('/meta/handshake', (reply) => {
  report(reply);
  if (!reply.successful) return;
  cometd.subscribe('/chat/room', ({ data }) => show(data));
  join.hidden = true;
  say.hidden = false;
  say.elements.text.focus();
});

cometd.addListener('/meta/connect', ({ successful }) => {
  status.textContent = successful ? cometd.getTransport()?.type : 'reconnecting…';
  status.classList.toggle('online', successful);
});

join.addEventListener('submit', (event) => {
  event.preventDefault();
  if (cometd.isDisconnected()) cometd.handshake({ ext: { name: join.elements.name.value } });
});

say.addEventListener('submit', (event) => {
  event.preventDefault();
  const input = say.elements.text;
  const text = input.value;
  input.value = '';
  cometd.remoteCall('say', text, (answer) => {
    report(answer);
    if (!answer.successful) input.value ||= text;
  });
});

addEventListener('pagehide', () => cometd.disconnect());

function show(data) {
  if (data.members) members.textContent = data.members.join(', ');
  if (data.history) lines.replaceChildren(...data.history.map(render));
  if (data.line) lines.append(render(data.line));
  lines.scrollTop = lines.scrollHeight;
}

/** What people wrote goes in by `textContent`, so it is never taken for HTML. */
function render({ name, text, time }) {
  const item = document.getElementById('line').content.firstElementChild.cloneNode(true);
  item.querySelector('b').textContent = name;
  item.querySelector('time').textContent = new Date(time).toLocaleTimeString([], { timeStyle: 'short' });
  item.querySelector('p').textContent = text;
  item.classList.toggle('mine', name === join.elements.name.value.trim());
  return item;
}

/** A Bayeux error reads `code:reason:text`. A request that got no answer has none. */
function report({ successful, error }) {
  problem.textContent = successful ? '' : (error?.split(':')[2] ?? 'The server cannot be reached.');
}
