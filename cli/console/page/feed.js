import { byId, fromTemplate } from './dom.js';
import { highlight } from './json.js';

const MAX_ROWS = 200;
const PREVIEW_CHARACTERS = 240;
const DETAIL_CHARACTERS = 50_000;
/** The least time between two drawings. A message on a quiet page is drawn at once. */
const REST_MILLISECONDS = 200;

const clock = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });

/** The list of messages, newest first. However fast they come, it holds and draws only the last few. */
export class Feed {
  #list = byId('messages');
  #undrawn = [];
  #received = 0;
  #isPaused = false;
  #isDrawingDue = false;
  #drawnAt = -Infinity;

  constructor() {
    byId('pause').addEventListener('click', ({ target }) => {
      this.#isPaused = !this.#isPaused;
      target.textContent = this.#isPaused ? 'Resume' : 'Pause';
      this.#draw();
    });
    byId('clear').addEventListener('click', () => {
      this.#list.replaceChildren();
      this.#undrawn = [];
      this.#received = 0;
      this.#draw();
    });
    this.#list.addEventListener('keydown', (event) => this.#moveFocus(event));
  }

  add(message) {
    this.#received++;
    if (this.#undrawn.push({ message, time: Date.now() }) >= 2 * MAX_ROWS) this.#undrawn.splice(0, MAX_ROWS);
    if (this.#isDrawingDue) return;
    this.#isDrawingDue = true;
    setTimeout(() => this.#draw(), this.#drawnAt + REST_MILLISECONDS - performance.now());
  }

  #draw() {
    const list = this.#list;
    if (!this.#isPaused) {
      list.prepend(...this.#undrawn.splice(0).slice(-MAX_ROWS).reverse().map(rowOf));
      const hadFocus = list.contains(document.activeElement);
      while (list.childElementCount > MAX_ROWS) list.lastElementChild.remove();
      if (hadFocus && !list.contains(document.activeElement)) list.focus();
    }
    const note = this.#isPaused ? ', paused' : this.#received > MAX_ROWS ? `, last ${MAX_ROWS} shown` : '';
    byId('tally').textContent = `${this.#received.toLocaleString('en')} received${note}`;
    this.#drawnAt = performance.now();
    this.#isDrawingDue = false;
  }

  /** The list is one stop of the Tab key, not hundreds. */
  #moveFocus(event) {
    const { firstElementChild: first, lastElementChild: last } = this.#list;
    const row = event.target.closest('li');
    const down = row ? row.nextElementSibling : first;
    const next = { ArrowDown: down, ArrowUp: row?.previousElementSibling, Home: first, End: last }[event.key];
    if (!next) return;
    event.preventDefault();
    next.querySelector('summary').focus();
  }
}

function rowOf({ message, time }) {
  const row = fromTemplate('message');
  const [when, channel, preview, replayId] = row.querySelector('summary').children;
  const position = message.data?.event?.replayId;
  when.textContent = clock.format(time);
  channel.textContent = channel.title = message.channel;
  // A retained message's event has a column of its own, and opening the row shows all of it.
  const data = Number.isInteger(position) ? { ...message.data, event: undefined } : message.data;
  preview.append(highlight(JSON.stringify(data), PREVIEW_CHARACTERS));
  if (Number.isInteger(position)) Object.assign(replayId, { textContent: `#${position}`, title: 'Replay id' });
  const showAll = () => row.querySelector('pre').append(highlight(JSON.stringify(message, null, 2), DETAIL_CHARACTERS));
  row.firstElementChild.addEventListener('toggle', showAll, { once: true });
  return row;
}
