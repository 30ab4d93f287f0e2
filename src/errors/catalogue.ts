import { appErrors } from './catalogue/app.js';
import { commandErrors } from './catalogue/command.js';
import { coreErrors } from './catalogue/core.js';
import { redisErrors } from './catalogue/redis.js';
import { securityErrors } from './catalogue/security.js';
import { storeErrors } from './catalogue/store.js';
import { taskErrors } from './catalogue/tasks.js';

/** Every error code, with the function that words its message. docs/errors.md lists the same codes. */
export const catalogue = {
  ...coreErrors,
  ...taskErrors,
  ...storeErrors,
  ...redisErrors,
  ...appErrors,
  ...securityErrors,
  ...commandErrors,
};

export type ErrorCode = keyof typeof catalogue;
