import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { inspect } from 'node:util';
import { signToken } from 'perihelion/extensions';
import t from 'tap';
import { newClient, newSession } from '../support/client.js';
import { startWithTokens, tokenOf } from './support.js';

const MINUTE = 60_000;
const UNAVAILABLE = {
  successful: false,
  error: '503::keys_unavailable',
  advice: { reconnect: undefined, interval: 5000 },
};

function newKey(kid) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    sign: (options) => signToken({ privateKey, keyId: kid, expiresIn: 600 * MINUTE, ...options }),
  };
}

/** An issuer that serves `issuer.keys`, or else `issuer.fault`, and a server that trusts it. */
async function start(t, ...keys) {
  const issuer = { keys, requests: 0, fault: undefined };
  const http = createServer((_, response) => {
    issuer.requests++;
    if (issuer.fault) issuer.fault(response);
    else response.end(JSON.stringify({ keys: issuer.keys.map(({ jwk }) => jwk) }));
  });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void http.close().closeAllConnections());
  const jwksUrl = `http://127.0.0.1:${http.address().port}/keys?apiKey=private`;
  const started = await startWithTokens(t, { tokens: { jwksUrl } });
  const handshake = async (token) => newClient(t, started.url).handshake({ ext: { token: await token } });
  return { ...started, issuer, handshake };
}

/** Returns a function that moves the wall clock forward. */
function wallClock(t) {
  const real = Date.now;
  let ahead = 0;
  Date.now = () => real() + ahead;
  t.teardown(() => void (Date.now = real));
  return (milliseconds) => (ahead += milliseconds);
}

t.test('a new key works at once, and unknown keys do not flood the issuer', async (t) => {
  const [first, second, stranger] = ['1', '2', '3'].map(newKey);
  const { issuer, handshake } = await start(t, first);
  t.match(await handshake(first.sign()), { successful: true });
  t.match(await handshake(first.sign()), { successful: true });
  t.equal(issuer.requests, 1);
  issuer.keys.push(second);
  t.match(await handshake(second.sign()), { successful: true });
  const began = performance.now();
  const replies = await Promise.all(Array.from({ length: 20 }, () => handshake(stranger.sign())));
  t.strictSame([...new Set(replies.map(({ error }) => error))], ['401:the key set has no such key:token_invalid']);
  t.ok(issuer.requests <= 3 + (performance.now() - began) / 1000);
});

t.test('a token that names no key is tried against each, and one signed with a secret against none', async (t) => {
  const [first, second, stranger] = [newKey(), newKey(), newKey()];
  const { handshake } = await start(t, first, second);
  t.match(await handshake(second.sign()), { successful: true });
  t.match(await handshake(stranger.sign()), { error: '401:the signature does not match:token_invalid' });
  t.match(await handshake(tokenOf({}, { key: Buffer.from(JSON.stringify(first.jwk)) })), {
    error: /^401:the algorithm/,
  });
});

t.test('an outage of the issuer is logged once, and is no final refusal', async (t) => {
  const key = newKey('1');
  const { issuer, handshake, logs } = await start(t, key);
  const faults = [
    (response) => response.writeHead(500).end(),
    (response) => response.end('<html>'),
    (response) => response.destroy(),
  ];
  for (issuer.fault of faults) t.match(await handshake(key.sign()), UNAVAILABLE);
  t.match(logs.map(({ details }) => details.err.code).join(), /^KEY_SET_UNAVAILABLE$/);
  t.notMatch(inspect(logs, { depth: null }), /private|eyJ/);
  issuer.fault = undefined;
  t.match(await handshake(key.sign()), { successful: true });
});

t.test('known keys outlast an outage by an hour, and a withdrawn key by ten minutes', async (t) => {
  const advance = wallClock(t);
  const [first, second] = ['1', '2'].map(newKey);
  const { issuer, handshake } = await start(t, first, second);
  t.match(await handshake(first.sign()), { successful: true });
  issuer.keys = [second];
  advance(11 * MINUTE);
  t.match(await handshake(first.sign()), { error: /^401:/ });
  issuer.fault = (response) => response.writeHead(503).end();
  advance(11 * MINUTE);
  t.match(await handshake(second.sign()), { successful: true });
  advance(50 * MINUTE);
  t.match(await handshake(second.sign()), UNAVAILABLE);
});

t.test('a fresh token that cannot be checked leaves the session working, and is tried again later', async (t) => {
  const advance = wallClock(t);
  const [first, second] = ['1', '2'].map(newKey);
  const { issuer, url } = await start(t, first);
  const client = await newSession(t, url, { ext: { token: await first.sign({ publish: ['/old'] }) } });
  const ext = { token: await second.sign({ publish: ['/new'] }) };
  issuer.fault = (response) => response.writeHead(503).end();
  t.match(await client.publish('/old', 1, { ext }), { successful: true });
  t.match(await client.publish('/old', 2, { ext }), { successful: true });
  t.equal(issuer.requests, 2, 'the second message did not wait for the issuer');
  Object.assign(issuer, { fault: undefined, keys: [second] });
  advance(MINUTE);
  t.match(await client.publish('/new', 3, { ext }), { successful: true });
});
