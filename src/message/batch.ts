import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { Limits } from '../server/options.js';
import { rememberDigits } from './exact-numbers.js';
import { CONNECT, type Message } from './message.js';
import { isBatch } from './schemas.js';

/** Reads a request body or socket message. The fields of its messages are yet to be checked. */
export function parseBatch(text: string, limits: Limits): Message[] | Refusal {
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
  // Nothing of a connect is passed on, and with ack or polling most messages are connects.
  if (messages.length > 1 || messages[0]?.channel !== CONNECT) rememberDigits(text, messages);
  return messages;
}

/** Whether `value` holds more than `levels` objects and arrays inside one another, itself included. */
function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) {
    if (isDeeperThan(levels - 1, inner)) return true;
  }
  return false;
}
