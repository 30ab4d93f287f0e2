import { Refusal } from '../src/index.js';

/** What the transports answer before a request has become messages. docs/errors.md lists the same texts. */
export const httpRefusals = {
  originNotAllowed: new Refusal(403, 'origin_not_allowed', {
    reason: "list the page's origin in allowOrigins (--allow-origin)",
  }),
  noTransport: new Refusal(400, 'transport_unknown', {
    reason: 'POST messages, open a WebSocket, or GET with a JSONP callback',
  }),
  callbackInvalid: new Refusal(400, 'callback_invalid', { reason: 'expected up to 64 of A-Z a-z 0-9 . _ -' }),
  messageMissing: new Refusal(400, 'message_missing', { reason: 'the request holds no messages' }),
  encodingInvalid: new Refusal(400, 'encoding_invalid', {
    reason: 'the text does not fit its charset or percent-encoding',
  }),
  encodingUnsupported: new Refusal(415, 'encoding_unsupported', { reason: 'unknown charset or content encoding' }),
  bodyOverdue: (timeout: number): Refusal =>
    new Refusal(408, 'body_overdue', { reason: `transferTimeout is ${timeout}` }),
};
