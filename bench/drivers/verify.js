// What the drivers publish, and how they tell that all of it arrived whole, once and in order.

/** Starts every payload, so that deliveries can be counted without parsing them. */
export const MARK = Buffer.from('"~n":');

/** The `n`th message of publisher `from`, counted from 1. */
export const numbered = (n, from, text) => ({ '~n': n, from, text });

/** About `bytes` bytes of text in UTF-8, and never fewer. */
export const filler = (bytes = 100, unit = 'x') => unit.repeat(Math.ceil(bytes / Buffer.byteLength(unit)));

export function throwIfRefused(payload) {
  if (payload.includes('"successful":false')) throw new Error(`refused: ${payload.subarray(0, 300)}`);
}

/** Returns a function that gives the number of deliveries in a payload, and looks no closer. */
export function counter(text) {
  const bytes = Buffer.byteLength(text);
  return (payload) => {
    let count = 0;
    for (let at = payload.indexOf(MARK); at >= 0; at = payload.indexOf(MARK, at + bytes)) count++;
    return count;
  };
}

/** Like `counter`, but it throws unless each message is intact and the next one from its publisher. */
export function checker(text) {
  const lastSeen = new Map();
  return (payload) => {
    throwIfRefused(payload);
    let count = 0;
    for (const item of JSON.parse(payload)) {
      // Bayeux sends a list of messages, Socket.IO an event's name and its data.
      const data = item.data ?? item;
      if (data['~n'] === undefined) continue;
      const expected = (lastSeen.get(data.from) ?? 0) + 1;
      if (data.text !== text) throw new Error(`message ${data['~n']} is damaged`);
      if (data['~n'] !== expected) throw new Error(`got message ${data['~n']} in place of ${expected}`);
      lastSeen.set(data.from, expected);
      count++;
    }
    return count;
  };
}

/** Every client counts its deliveries; one in fifty also checks their content and order. */
export const readerFor = (index, text) => (index % 50 === 0 ? checker(text) : counter(text));

/** The deliveries that are due and have not yet arrived. */
export class Outstanding {
  #count = 0;
  #done = () => {};

  expect(count) {
    this.#count += count;
  }

  received(count) {
    this.#count -= count;
    if (this.#count < 0) throw new Error('more deliveries than were published');
    if (this.#count === 0) this.#done();
  }

  async drained(seconds = 30) {
    if (this.#count === 0) return;
    let timer;
    await new Promise((resolve, reject) => {
      this.#done = resolve;
      timer = setTimeout(() => reject(new Error(`stalled with ${this.#count} deliveries missing`)), seconds * 1000);
    });
    clearTimeout(timer);
  }
}
