import { z } from 'zod';
import { isChannelId, withoutTrailingSlash } from '../src/index.js';

/** A channel id or a wildcard in an option. */
export const channelPattern = z
  .string()
  .refine(isChannelId, {
    error: ({ input }) => `${JSON.stringify(input)} is not a channel or a wildcard such as /topic/**`,
  })
  .transform(withoutTrailingSlash);
