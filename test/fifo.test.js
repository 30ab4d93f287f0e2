import t from 'tap';
import { Fifo } from '../dist/src/util/fifo.js';

t.test('a queue gives items back in order while it grows and shrinks', async (t) => {
  const fifo = new Fifo();
  const taken = [];
  for (let n = 0; n < 100; n++) {
    fifo.push(n);
    if (n % 3 === 0) taken.push(fifo.shift());
  }
  while (fifo.length > 0) taken.push(fifo.shift());
  t.strictSame(taken, [...Array(100).keys()]);
  t.equal(fifo.shift(), undefined);
});
