export const redisErrors = {
  REDIS_UNAVAILABLE: (place: string, reason: string) =>
    `Redis at ${place} cannot be reached (${reason}), so nothing was committed. Check that it is running, then try again.`,
  REDIS_OUTCOME_UNKNOWN: (place: string, reason: string) =>
    `The answer of Redis at ${place} to a commit was lost (${reason}), so its outcome is unknown: it was applied once or not at all. Check which before you repeat it.`,
  REDIS_LOGIN_FAILED: (place: string, answer: string) =>
    `Redis at ${place} refused the login (${answer}). Put the right password in the URL: redis://:PASSWORD@HOST:PORT, or redis://USER:PASSWORD@HOST:PORT.`,
  REDIS_REFUSED: (place: string, answer: string) =>
    `Redis at ${place} refused a command (${answer}), so nothing was committed. Use the primary of a Redis 7 or later that is not in cluster mode, has memory to spare and lets this user run scripts and publish.`,
};
