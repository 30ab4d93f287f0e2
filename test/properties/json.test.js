import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Refusal, serverSettings } from 'perihelion';
import { parseBatch } from '../../dist/src/message/batch.js';
import { decode, encode, forwardable } from '../../dist/src/message/codec.js';
import { property, textOf } from './support.js';

const { limits } = serverSettings.parse({});

const number = fc.oneof(
  fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.0{0,8}\d{1,20})?([eE][+-]?\d{1,3})?$/),
  fc.stringMatching(/^-?(0|[19][09]{0,16})(\.[019]{1,16})?$/),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc.constantFrom('-0', '-0.0', '1.0', '0.0000001', '9007199254740993', '1e400'),
);
const string = textOf(['#', '1.0', '"', '\\', ':', ',', '[', '{', '-0', '1e5', 'é'], 4).map((text) =>
  JSON.stringify(text),
);
const key = fc.constantFrom('a', 'b:1.0', '__proto__', 'toJSON', 'constructor', 'length', '\\');

/** A JSON document as its tokens, so that a test can space them as it likes. */
const { tokens } = fc.letrec((tie) => ({
  tokens: fc.oneof(
    { maxDepth: 5 },
    fc.oneof(number, string, fc.constantFrom('null', 'true')).map((token) => [token]),
    fc.array(tie('tokens'), { maxLength: 3 }).map((items) => enclose('[', items, ']')),
    fc.uniqueArray(fc.tuple(key, tie('tokens')), { maxLength: 3, selector: ([name]) => name }).map((fields) =>
      enclose(
        '{',
        fields.map(([name, value]) => [JSON.stringify(name), ':', ...value]),
        '}',
      ),
    ),
  ),
}));

const enclose = (open, items, close) => [
  open,
  ...items.flatMap((item, index) => (index ? [',', ...item] : item)),
  close,
];
const publishOf = (data) => `{"channel":"/a","data":${data}}`;

property(
  'data is forwarded digit for digit, also through a copy',
  [fc.array(tokens, { minLength: 1, maxLength: 2 }), fc.constantFrom('', ' ', '\r\n\t')],
  (documents, space) => {
    const messages = parseBatch(`[${documents.map((each) => publishOf(space + each.join(space))).join()}]`, limits);
    const forwarded = messages.map((message) => encode(forwardable(message)));
    assert.deepEqual(
      forwarded,
      documents.map((each) => publishOf(each.join(''))),
    );
    assert.deepEqual(
      forwarded.map((json) => encode(decode(json))),
      forwarded,
    );
  },
  3000,
);

property(
  'every spelling of a number survives by itself',
  [number],
  (spelled) => {
    assert.equal(encode(forwardable(parseBatch(publishOf(spelled), limits)[0])), publishOf(spelled));
  },
  10_000,
);

property('data that a hook has replaced is sent as the hook left it', [tokens, tokens], (sent, replacement) => {
  const [message] = parseBatch(publishOf(sent.join('')), limits);
  message.data = JSON.parse(replacement.join(''));
  const plainly = (value) => JSON.stringify(value);
  assert.equal(plainly(JSON.parse(encode(forwardable(message))).data), plainly(message.data));
});

const LONG = 'x'.repeat(40_000);
const longString = fc
  .tuple(fc.constantFrom('', '#1.0', ':1e5,', 'é', '😀', '"', '\n', '\0'), fc.constantFrom('', '0', '\ud800'))
  .map(([start, end]) => JSON.stringify(start + LONG + end));
const beside = fc.oneof(number, fc.constantFrom('""', '"#1.0"', '"0"', '[1.0,{"a":"b"}]'), longString);

property(
  'long strings and the numbers beside them are forwarded as they came, unless a hook changes them',
  [longString, beside, fc.boolean(), fc.constantFrom('"', '\n', 'y')],
  (long, other, isKey, change) => {
    const json = publishOf(`{${isKey ? long : '"a"'}:${other},"list":[${other},${long}]}`);
    const [message] = parseBatch(json, limits);
    assert.ok(encode(forwardable(message)) === json);
    assert.ok(encode(decode(json)) === json);
    message.data.list[1] = change + message.data.list[1].slice(1);
    assert.ok(JSON.parse(encode(forwardable(message))).data.list[1] === message.data.list[1]);
  },
  300,
);

property(
  'a message is too deep if its brackets are',
  [tokens, fc.integer({ min: 1, max: 6 }), fc.boolean()],
  (document, maxJsonDepth, isBatch) => {
    let [depth, deepest] = [1, 1];
    for (const token of document) {
      if (token === '[' || token === '{') deepest = Math.max(deepest, ++depth);
      if (token === ']' || token === '}') depth--;
    }
    const text = `{"":${document.join('')}}`;
    const outcome = parseBatch(isBatch ? `[${text}]` : text, { ...limits, maxJsonDepth });
    assert.equal(outcome.kind, deepest > maxJsonDepth ? 'nested_too_deep' : undefined);
  },
  3000,
);

property(
  'a damaged batch is refused or read as JSON.parse reads it',
  [tokens, fc.nat(), fc.constantFrom('', '"', '\\', '-', 'e', ']', '0', '}')],
  (document, at, piece) => {
    const whole = `[${publishOf(document.join(''))}]`;
    const text = whole.slice(0, at % whole.length) + piece + whole.slice((at % whole.length) + 1);
    const outcome = parseBatch(text, limits);
    if (!(outcome instanceof Refusal)) assert.deepEqual(outcome, JSON.parse(text));
    else if (outcome.kind === 'invalid_json') assert.throws(() => JSON.parse(text));
  },
  3000,
);
