import { once } from 'node:events';
import net from 'node:net';
import t from 'tap';
import { startServer } from '../support/server.js';

/** A subscribe without a session, whose reply is as long as `name` makes it. */
function post(name, { version = '1.1', headers = '' } = {}) {
  const body = JSON.stringify({ channel: '/meta/subscribe', subscription: `/${name}` });
  return `POST /cometd HTTP/${version}\r\nHost: x\r\n${headers}Content-Length: ${body.length}\r\n\r\n${body}`;
}

/** Sends all the requests at once, and resolves to the responses when the server has closed the connection. */
async function exchange(port, requests) {
  const socket = net.connect(port, '127.0.0.1');
  let text = '';
  socket.on('data', (chunk) => (text += chunk)).write(requests.join(''));
  await once(socket, 'end');
  const responses = [];
  while (text) {
    const end = text.indexOf('\r\n\r\n') + 4;
    const length = Number(/content-length: (\d+)/i.exec(text.slice(0, end))[1]);
    responses.push({
      head: text.slice(0, end),
      name: JSON.parse(text.slice(end, end + length))[0].subscription.slice(1),
    });
    text = text.slice(end + length);
  }
  return responses;
}

const CLOSE = { headers: 'Connection: close\r\n' };

t.test('pipelined responses of every size come whole and in order, and the last closes the connection', async (t) => {
  const { port } = await startServer(t);
  const names = [1, 500, 40_000, 7, 200_000, 30].map((length) => 'x'.repeat(length));
  const responses = await exchange(port, [...names.map((name) => post(name)), post('last', CLOSE)]);
  t.strictSame(
    responses.map(({ name }) => name.length),
    [...names, 'last'].map(({ length }) => length),
  );
  t.strictSame(
    responses.map(({ head }) => /connection: (\S+)/i.exec(head)[1]),
    [...names.map(() => 'keep-alive'), 'close'],
  );
});

t.test('an HTTP/1.0 client is not given the head of the response before', async (t) => {
  const { port } = await startServer(t);
  await exchange(port, [post('a'), post('b', CLOSE)]);
  t.match(await exchange(port, [post('old', { version: '1.0' })]), [{ head: /connection: close/i, name: 'old' }]);
});

t.test('a header that the host gives one response is on that one alone', async (t) => {
  const prepare = (_, app) =>
    app.addHook('onRequest', async (request, reply) => {
      if (request.headers['x-trace']) reply.raw.setHeader('x-trace', request.headers['x-trace']);
    });
  const { port } = await startServer(t, { prepare });
  const traced = (id) => post('a', { headers: `X-Trace: ${id}\r\n` });
  const responses = await exchange(port, [traced('one'), post('a'), traced('two'), post('a'), post('a', CLOSE)]);
  t.strictSame(
    responses.map(({ head }) => /x-trace: (\w+)/.exec(head)?.[1]),
    ['one', undefined, 'two', undefined, undefined],
  );
});
