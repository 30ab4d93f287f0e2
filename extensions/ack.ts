import type { Extension, Message, ServerSession } from '../src/index.js';

/** A client that is further behind than this many batches gets their messages again. */
const MAX_OPEN_BATCHES = 16;

interface Batches {
  /** The number that the latest connect reply carried. */
  latest: number;
  /** The batches that were sent and are not acknowledged, oldest first, with where each ended in the queue. */
  open: { readonly number: number; readonly end: number }[];
}

/**
 * CometD's acknowledgements. Each connect reply closes a batch, and the next connect says which
 * batch arrived last; whatever came after that is sent again.
 */
export function ack(): Extension {
  const sessions = new WeakMap<ServerSession, Batches>();
  return {
    name: 'ack',

    incoming(session, message) {
      if (message.channel !== '/meta/handshake' || message.ext?.ack !== true || !session || session.isLocalSession)
        return;
      // Acknowledgements start before the session is added, so that they cover what a `sessionAdded` listener sends.
      const batches: Batches = { latest: 0, open: [] };
      sessions.set(session, batches);
      session.metaConnectDeliveryOnly = true;
      session.queue.keepUntilAcknowledged((connect) => receivedBy(connect, batches, session.queue.sentPosition));
    },

    metaReply(session, message, reply) {
      const batches = session && sessions.get(session);
      if (!batches || !reply.successful) return;
      if (message.channel === '/meta/connect') (reply.ext ??= {}).ack = ++batches.latest;
      else if (message.channel === '/meta/handshake') (reply.ext ??= {}).ack = true;
    },
  };
}

/** The position in the queue up to which the client has its messages. */
function receivedBy(connect: Message, batches: Batches, sentPosition: number): number {
  const { latest, open } = batches;
  const received = typeof connect.ext?.ack === 'number' ? connect.ext.ack : -1;
  if (received >= latest) {
    if (open.length > 0) batches.open = [];
    return sentPosition;
  }
  // A batch is written after its reply is made, so only now is its end known.
  if (open.at(-1)?.number !== latest) open.push({ number: latest, end: sentPosition });
  batches.open = open.filter((batch) => batch.number > received).slice(-MAX_OPEN_BATCHES);
  return open.findLast((batch) => batch.number <= received)?.end ?? 0;
}
