#!lua flags=no-cluster,allow-oom
-- Frees a bounded number of expired entries. Returns 1 if there may be more.

local VISIT_COST = 20
local budget = tonumber(take())
local now = milliseconds()

local due = redis.call('ZRANGEBYSCORE', SCHEDULE, '-inf', digits(now), 'LIMIT', 0, math.ceil(budget / VISIT_COST))
for _, channel in ipairs(due) do
  local log, head = logKey(channel), readHead(channel)
  local oldest = head.last + 1 - redis.call('XLEN', log)
  local first = math.min(firstAfter(log, oldest, head.last, now - head.maxAge), oldest + budget)
  if first > head.last then
    redis.call('UNLINK', log)
    redis.call('ZREM', SCHEDULE, channel)
  else
    redis.call('XTRIM', log, 'MINID', digits(first))
    redis.call('ZADD', SCHEDULE, digits(timeAt(log, first) + head.maxAge), channel)
  end
  budget = budget - VISIT_COST - (first - oldest)
  if budget <= 0 then
    return 1
  end
end
return 0
