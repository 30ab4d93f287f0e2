import { Refusal } from '../../src/index.js';

/** What the API answers, beside the refusals that it shares with Bayeux. docs/http-api.md lists the same texts. */
export const apiRefusals = {
  invalidJson: (reason: string): Refusal => new Refusal(400, 'invalid_json', { reason }),
  requestInvalid: (reason: string): Refusal => new Refusal(400, 'request_invalid', { reason }),
  channelInvalid: (reason: string): Refusal => new Refusal(400, 'channel_invalid', { reason }),
  payloadInvalid: (reason: string): Refusal => new Refusal(400, 'payload_invalid', { reason }),
  routeUnknown: (routes: string): Refusal => new Refusal(404, 'route_unknown', { reason: `the API has ${routes}` }),
  notRetained: new Refusal(404, 'not_retained', {
    reason: 'the server keeps no history of this channel; list it in the replay extension (--replay)',
  }),
  notTracked: new Refusal(404, 'not_tracked', {
    reason: 'the server keeps no presence for this channel; list it in the presence extension (--presence)',
  }),
  tooLarge: (reason: string): Refusal => new Refusal(413, 'message_too_large', { reason }),
  keyReused: new Refusal(422, 'idempotency_key_reused', {
    reason: 'this Idempotency-Key came with another request before; give each request a key of its own',
  }),
  internalError: new Refusal(500, 'internal_error', { reason: "see the server's log" }),
  storeUnavailable: (code: string): Refusal =>
    new Refusal(503, 'store_unavailable', { reason: `nothing was done (${code}); try again` }),
  serverUnavailable: (code: string): Refusal =>
    new Refusal(503, 'server_unavailable', { reason: `nothing was done (${code}); try again` }),
  outcomeUnknown: new Refusal(503, 'outcome_unknown', {
    reason: "the store's answer was lost, so this was done once or not at all; a retry needs the same Idempotency-Key",
  }),
};

/** A refusal of one entry of a list. */
export class EntryRefusal {
  constructor(
    readonly refusal: Refusal,
    readonly index: number,
  ) {}
}
