import { type Refusal, refusals } from '../errors/index.js';
import { rememberDigits } from './exact-numbers.js';
import { CONNECT, type Message } from './message.js';
import { isBatch } from './schemas.js';

/** The server's limits have more fields than these, which is why `parseBatch` is generic. */
interface BatchLimits {
  readonly maxBatchMessages: number;
  readonly maxJsonDepth: number;
}

/** Parses a request body or a socket message. It does not check the fields of the messages. */
export function parseBatch<Limits extends BatchLimits>(text: string, limits: Limits): Message[] | Refusal {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    return refusals.invalidJson;
  }
  if (!isBatch(parsed)) return refusals.invalidBatch;
  const messages = (Array.isArray(parsed) ? parsed : [parsed]) as Message[];
  if (messages.length > limits.maxBatchMessages) return refusals.batchTooLarge(limits.maxBatchMessages);
  // Each level takes two brackets, so a short text cannot be too deep.
  if (text.length > 2 * limits.maxJsonDepth && isDeeperThan(limits.maxJsonDepth + 1, messages)) {
    return refusals.nestedTooDeep(limits.maxJsonDepth);
  }
  // A lone connect is skipped, because nothing in it is passed on. With ack or polling, most messages are connects.
  if (messages.length > 1 || messages[0]?.channel !== CONNECT) rememberDigits(text, messages);
  return messages;
}

/** True if objects and arrays nest more than `levels` deep in `value`, counting `value` itself. */
function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) {
    if (isDeeperThan(levels - 1, inner)) return true;
  }
  return false;
}
