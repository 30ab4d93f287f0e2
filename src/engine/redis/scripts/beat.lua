#!lua flags=no-cluster,allow-oom
-- Renews a node's lease, and removes the nodes whose leases have run out.

-- In seconds. A node that wakes within this time learns what became of its last batch.
local REMEMBER_THE_DEAD = 24 * 60 * 60

local node, link = take(), take()
local lease, maxStep = tonumber(take()), tonumber(take())
if isFenced(node, link) then
  return 'fenced'
end

local clock = advanceClock(maxStep)
redis.call('ZADD', LEASES, clock + lease, node)

local dead = redis.call('ZRANGEBYSCORE', LEASES, '-inf', clock)
for _, other in ipairs(dead) do
  removeNode(other)
  redis.call('HDEL', nodeKey(other), 'link')
  redis.call('HSET', nodeKey(other), 'dead', 1)
  redis.call('EXPIRE', nodeKey(other), REMEMBER_THE_DEAD)
end

if #dead > 0 then
  announceRoster()
else
  -- This shows the node that its inbox works, and that it has missed nothing.
  notify(node, cjson.encode({ roster = roster() }))
end
return false
