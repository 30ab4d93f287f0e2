import { type Refusal, refusals } from '../errors/index.js';
import { withoutTrailingSlash } from './channel-id.js';
import type { Message } from './message.js';
import { isClientMessage } from './schemas.js';

/**
 * Checks a client's message and brings it into the one form that hooks see. A guard that compares
 * channel names would otherwise be fooled by a trailing slash.
 */
export function validate(message: Message, maxChannelLength: number): Refusal | undefined {
  const { channel } = message;
  if (typeof channel === 'string' && channel.length > maxChannelLength)
    return refusals.channelTooLong(maxChannelLength);
  if (!isClientMessage(message)) return explainFailure(channel);

  message.channel = withoutTrailingSlash(channel);
  if (typeof message.id === 'number') message.id = String(message.id);
  if (message.id === null) delete message.id;
  if (message.ext === null) delete message.ext;
  if (message.advice === null) delete message.advice;
  const { subscription } = message;
  if (typeof subscription === 'string') message.subscription = withoutTrailingSlash(subscription);
  else if (Array.isArray(subscription)) message.subscription = subscription.map(trimIfText);
  return undefined;
}

const trimIfText = (id: string): string => (typeof id === 'string' ? withoutTrailingSlash(id) : id);

function explainFailure(channel: unknown): Refusal {
  if (channel === undefined || channel === null) return refusals.channelMissing;
  const field = isClientMessage.errors?.[0]?.instancePath.slice(1);
  if (field === 'channel') return refusals.channelInvalid;
  if (field === 'id') return refusals.idInvalid;
  return refusals.fieldInvalid(`${field} must be ${field === 'clientId' ? 'a string' : 'an object'}`);
}
