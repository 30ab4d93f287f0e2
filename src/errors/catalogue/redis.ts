export const redisErrors = {
  REDIS_UNAVAILABLE: (place: string, reason: string) =>
    `Redis at ${place} cannot be reached (${reason}), so nothing was committed. Check that it is running, then try again.`,
};
