import { Ajv } from 'ajv';
import batch from '../../spec/batch.schema.json' with { type: 'json' };
import channelId from '../../spec/channel-id.schema.json' with { type: 'json' };
import request from '../../spec/request.schema.json' with { type: 'json' };
import subscription from '../../spec/subscription.schema.json' with { type: 'json' };
import type { Message } from './message.js';

// Checking these schemas against their meta-schema would add 50 ms to every start, so only the tests do it.
const ajv = new Ajv({ allowUnionTypes: true, meta: false, validateSchema: false, unicodeRegExp: false });

export const isChannelId = ajv.compile<string>(channelId);
export const isBatch = ajv.compile<object | object[]>(batch);
export const isClientMessage = ajv.compile<Message>(request);
export const isSubscription = ajv.compile<string | string[]>(subscription);
