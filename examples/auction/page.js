import { AckExtension, CometD } from './client/cometd.js';

const $ = (selector, parent = document) => parent.querySelector(selector);
/** @type {{ name: string, purse: number, lots: object[], sales: object[] }} */
const state = { name: '', purse: 0, lots: [], sales: [] };
const cards = new Map();
let clockOffset = 0;

const cometd = new CometD();
cometd.registerExtension('ack', new AckExtension());
cometd.configure({ url: new URL('cometd', location.href).href, maxBackoff: 2000 });

// Listeners, not subscriptions: the server joins us to the room, and sends the board while it logs us in.
cometd.addListener('/service/session', receive);
cometd.addListener('/auction', receive);
cometd.addListener('/meta/connect', ({ successful }) => {
  if (!successful && !cometd.isDisconnected()) notify('The server is away. Reconnecting…');
});
cometd.addListener('/meta/handshake', ({ successful, error }) => {
  notify(successful ? '' : error ? 'That name was refused.' : 'The server is away. Reconnecting…');
});
cometd.addListener('/meta/disconnect', () => {
  notify('You have entered the room somewhere else.');
  showRoom(false);
});

$('#login').addEventListener('submit', (event) => {
  event.preventDefault();
  cometd.handshake({ ext: { name: event.target.elements.bidder.value.trim() } });
});

setInterval(showClocks, 250);

function receive({ data }) {
  if (!data) return;
  if (data.refused) return notify(data.refused);
  if (data.accepted) return notify(`Your bid of ${data.accepted.amount} stands.`);
  if (data.now) clockOffset = data.now - Date.now();
  Object.assign(state, data);
  showRoom(true);
  $('#account').textContent = `${state.name} has ${state.purse}`;
  showLots();
  showClocks();
  showSales();
}

function notify(text) {
  $('#notice').textContent = text;
}

function showRoom(isInside) {
  $('#login').hidden = isInside;
  $('main').hidden = !isInside;
}

/** Cards stay in place, so that a half-typed bid survives other people's. */
function showLots() {
  for (const [id, card] of cards) {
    if (state.lots.some((lot) => lot.id === id)) continue;
    card.remove();
    cards.delete(id);
  }
  for (const lot of state.lots) {
    const card = cards.get(lot.id) ?? addCard(lot);
    const input = $('input', card);
    card.classList.toggle('mine', lot.leader === state.name);
    $('.price', card).textContent = lot.price;
    $('.leader', card).textContent = lot.leader === null ? 'No bids yet' : `${lot.leader} leads`;
    if (input !== document.activeElement && Number(input.value) <= lot.price) input.value = lot.price + 10;
  }
}

function addCard({ id, title }) {
  const card = $('#lot').content.firstElementChild.cloneNode(true);
  $('h3', card).textContent = `${id}. ${title}`;
  $('form', card).addEventListener('submit', (event) => {
    event.preventDefault();
    cometd.publish('/service/session', { lot: id, amount: Number($('input', card).value) });
  });
  $('#lots').append(card);
  cards.set(id, card);
  return card;
}

function showClocks() {
  for (const { id, closesAt } of state.lots) {
    const seconds = Math.ceil((closesAt - Date.now() - clockOffset) / 1000);
    $('.clock', cards.get(id)).textContent = seconds > 0 ? `Closes in ${seconds} s` : 'Closing…';
  }
}

function showSales() {
  const lines = state.sales.map(({ id, title, leader, price }) => `${id}. ${title}: sold to ${leader} for ${price}`);
  $('#sales').replaceChildren(
    ...lines.map((textContent) => Object.assign(document.createElement('li'), { textContent })),
  );
}
