import { byId, fromTemplate, onSubmit } from './dom.js';

const PERIOD_MILLISECONDS = 1000;
const PATIENCE_MILLISECONDS = 5000;
const POINTS = 60;

const short = new Intl.NumberFormat('en', { notation: 'compact' });

/** A plot of up to a minute. `read(now, growth)` gets the newest sample, and how much a name has grown since the last. */
class Plot {
  #element = byId('plots').appendChild(fromTemplate('plot'));
  #values = [];
  #read;
  #unit;

  constructor(title, read, unit = '') {
    this.#element.querySelector('.title').textContent = title;
    this.#read = read;
    this.#unit = unit;
  }

  add(now, growth) {
    const value = this.#read(now, growth);
    if (!Number.isFinite(value)) return;
    const values = (this.#values = [...this.#values, value].slice(-POINTS));
    const peak = Math.max(...values);
    const xOf = (index) => (100 * index) / Math.max(values.length - 1, 1);
    const points = values.map((value, index) => `${xOf(index)},${96 - (88 * value) / Math.max(peak, 1)}`).join(' ');
    const part = (selector) => this.#element.querySelector(selector);
    part('strong').textContent = short.format(value) + this.#unit;
    part('.peak').textContent = `peak ${short.format(peak)}`;
    part('.line').setAttribute('d', `M${points}`);
    part('.area').setAttribute('d', `M${points} V100 H0 Z`);
  }
}

/** Plots /metrics while it can be read, and says why not otherwise. */
export class Metrics {
  #plots = [
    new Plot('Sessions', (now) => now.perihelion_sessions),
    new Plot('Messages in', (_, growth) => growth('perihelion_messages_in_total') / growth('seconds'), '/s'),
    new Plot('Messages out', (_, growth) => growth('perihelion_messages_out_total') / growth('seconds'), '/s'),
    new Plot('Event-loop delay', (_, growth) => 1000 * meanOf('perihelion_event_loop_delay_seconds', growth), 'ms'),
  ];
  #key = '';
  #previous;
  #timer;

  constructor() {
    onSubmit(byId('unlock'), () => {
      this.#key = byId('key').value.trim();
      this.poll();
    });
  }

  async poll() {
    const { status, text } = document.hidden ? {} : await this.#scrape();
    clearTimeout(this.#timer);
    if (status === 401) {
      return explain(this.#key ? 'That is not the key.' : 'Live plots need the key in PERIHELION_API_KEY.', true);
    }
    if (status === 403 || status === 404) return explain('There are no live plots, as /metrics is not served here.');
    if (status === 200) this.#plot(sampleOf(text));
    else if (!document.hidden) explain('The plots go on once /metrics answers again.');
    this.#timer = setTimeout(() => this.poll(), PERIOD_MILLISECONDS);
  }

  async #scrape() {
    // No key has such characters, and a header could not carry them.
    if (/[^\x20-\x7e]/.test(this.#key)) return { status: 401 };
    try {
      const headers = this.#key ? { authorization: `Bearer ${this.#key}` } : {};
      const response = await fetch('metrics', { headers, signal: AbortSignal.timeout(PATIENCE_MILLISECONDS) });
      return { status: response.status, text: await response.text() };
    } catch {
      return {};
    }
  }

  #plot(now) {
    // After a restart, or behind a load balancer, the last sample may be that of another process.
    const isSame = this.#previous?.process_start_time_seconds === now.process_start_time_seconds;
    const before = isSame ? this.#previous : undefined;
    for (const plot of this.#plots) plot.add(now, (name) => now[name] - before?.[name]);
    this.#previous = now;
    byId('plots').hidden = false;
    byId('unlock').hidden = true;
  }
}

function explain(text, needsKey = false) {
  const note = byId('metrics-note');
  if (note.textContent !== text) note.textContent = text;
  byId('key-field').hidden = !needsKey;
  byId('plots').hidden = true;
  byId('unlock').hidden = false;
}

/** The series without labels, by name. */
function sampleOf(text) {
  const series = [...text.matchAll(/^(\w+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]);
  return { ...Object.fromEntries(series), seconds: performance.now() / 1000 };
}

function meanOf(histogram, growth) {
  return growth(`${histogram}_sum`) / growth(`${histogram}_count`);
}
