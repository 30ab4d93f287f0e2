import { type BayeuxServer, encode, type Extension, type Message, Refusal } from '../../src/index.js';
import { reasonOf } from '../problem.js';
import { apiRefusals, EntryRefusal } from './refusals.js';
import { checkChannel } from './requests.js';
import * as schemas from './schemas.js';

/** What a route is given. The schemas have been checked by then. */
export interface Call {
  readonly server: BayeuxServer;
  /** The body of a POST, or the query of a GET. */
  readonly input: unknown;
  /** Runs `work` as one task, unless the `Idempotency-Key` has been used. If it refuses, it must send nothing. */
  commit(this: void, work: () => Promise<ApiRefusal>): Promise<ApiRefusal>;
}

export type ApiRefusal = Refusal | EntryRefusal | undefined;

/** The JSON text of a successful answer, or a refusal. */
export type ApiResponse = string | Refusal | EntryRefusal;

export interface Route {
  readonly method: 'GET' | 'POST';
  readonly name: string;
  readonly summary: string;
  readonly input: schemas.Schema;
  readonly output: schemas.Schema;
  answer(call: Call): Promise<ApiResponse>;
}

export const routes: readonly Route[] = [
  {
    method: 'POST',
    name: 'publish',
    summary: 'Publish a message, or a list of them: all or none.',
    input: schemas.publications,
    output: schemas.models.Published,
    answer: (call) =>
      commitEntries(call, 'published', (source) => call.server.publish(source.channel, source.data, { source })),
  },
  {
    method: 'POST',
    name: 'send',
    summary: "Deliver a message to each of a user's sessions, subscribed or not; or a list of them: all or none.",
    input: schemas.userMessages,
    output: schemas.models.Sent,
    answer: (call) =>
      commitEntries(call, 'sent', (source) =>
        call.server.to({ user: source.user as string }).deliver(source.channel, source.data, { source }),
      ),
  },
  {
    method: 'POST',
    name: 'disconnect',
    summary: "End each of a user's sessions.",
    input: schemas.models.User,
    output: schemas.models.Disconnected,
    async answer({ server, input, commit }) {
      const { user } = input as { user: string };
      const refusal = await commit(async () => void (await server.disconnectUser(user)));
      return refusal ?? JSON.stringify({ disconnected: user });
    },
  },
  {
    method: 'GET',
    name: 'presence',
    summary: 'List the users who are subscribed to a channel.',
    input: schemas.presenceQuery,
    output: schemas.models.Presence,
    async answer({ server, input }) {
      const channel = checkChannel(server, (input as { channel: string }).channel);
      if (channel instanceof Refusal) return channel;
      const users = await server.extensions.find(isPresence)?.members(channel);
      return users ? JSON.stringify({ channel, users }) : apiRefusals.notTracked;
    },
  },
  {
    method: 'GET',
    name: 'history',
    summary: "Read a page of a channel's retained messages.",
    input: schemas.historyQuery,
    output: schemas.models.History,
    async answer({ server, input }) {
      const query = input as { channel: string; after: number; limit: number };
      const channel = checkChannel(server, query.channel);
      if (channel instanceof Refusal) return channel;
      const history = await server.history(channel, query);
      if (!history) return apiRefusals.notRetained;
      const { first, last, next, messages } = history;
      // JSON.stringify would round long numbers, and spell out the bytes of a binary message.
      return `${JSON.stringify({ channel, first, last, next }).slice(0, -1)},"messages":[${messages.map(encode).join()}]}`;
    },
  },
];

/** Checks every entry, and only then sends them. The checks are part of the task, which gives them a deadline. */
async function commitEntries(call: Call, verb: string, send: (entry: Message) => unknown): Promise<ApiResponse> {
  const entries = [call.input].flat() as Message[];
  const refusal = await call.commit(async () => {
    for (const [index, entry] of entries.entries()) {
      const refusal = await checkEntry(call.server, entry);
      if (refusal) return new EntryRefusal(refusal, index);
    }
    await Promise.all(entries.map(send));
    return undefined;
  });
  return refusal ?? JSON.stringify({ [verb]: entries.length });
}

async function checkEntry(server: BayeuxServer, entry: Message): Promise<Refusal | undefined> {
  const channel = checkChannel(server, entry.channel);
  if (channel instanceof Refusal) return channel;
  for (const extension of server.extensions) {
    const refusal = extension.checkPayload && (await extension.checkPayload(channel, entry.data));
    if (refusal) return apiRefusals.payloadInvalid(reasonOf(refusal));
  }
  return undefined;
}

interface Presence extends Extension {
  members(channelId: string): Promise<string[] | null>;
}

function isPresence(extension: Extension): extension is Presence {
  return extension.name === 'presence' && 'members' in extension;
}
