#!lua flags=no-cluster,allow-oom
-- Gives a node its lease, or hands the lease that it has to a new connection. The answer is the first
-- message in the new inbox. Returns the store's format instead if that is not the node's.

local node, link, format = take(), take(), take()
local lease, maxStep = tonumber(take()), tonumber(take())
local isReturning = take() == 'returning'
-- For the node itself and each other node that it knows, the highest sequence number that it has seen.
local sequences = cjson.decode(take())

local stored = redis.call('HMGET', META, 'format', 'run')
if stored[1] and stored[1] ~= format then
  return stored[1]
end

local key = nodeKey(node)
local state = redis.call('HMGET', key, 'link', 'outcome', 'gap', 'dead')
if state[1] and tonumber(state[1]) > tonumber(link) then
  return false -- The node has given up on this connection, and has joined through a later one.
end

local clock = advanceClock(maxStep)
local info = redis.pcall('INFO', 'server')
local run = type(info) == 'string' and string.match(info, 'run_id:(%x+)') or 'hidden'
if stored[2] ~= run then
  -- Redis has restarted, with all, some or none of its data. The first node that is back restores the leases
  -- of the other nodes that it knows. Each of them has to say again what it follows.
  redis.call('HSET', META, 'format', format, 'run', run)
  if isReturning and not state[4] then
    for other in pairs(sequences) do
      if redis.call('HEXISTS', nodeKey(other), 'dead') == 0 then
        redis.call('ZADD', LEASES, clock, other)
      end
    end
  end
  for _, other in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    redis.call('ZADD', LEASES, clock + lease, other)
    redis.call('SADD', AWAITED, other)
  end
end

local welcome = { remembered = (state[1] or state[4]) ~= false, outcome = state[2] and cjson.decode(state[2]) or nil }
if state[4] or (isReturning and not redis.call('ZSCORE', LEASES, node)) then
  welcome.leaseLost = true
  publish(node, link, 0, cjson.encode({ welcome = welcome }), '')
  return false
end

redis.call('ZADD', LEASES, clock + lease, node)
redis.call('SREM', AWAITED, node)
redis.call('UNLINK', followsKey(node))
callForAll('SADD', followsKey(node), ARGV, taken + 1)

-- Redis may have lost count of the posts sent to a node. Raising the count to what was seen shows that node the gap.
for other, seen in pairs(sequences) do
  if redis.call('ZSCORE', LEASES, other) and seen > tonumber(redis.call('HGET', nodeKey(other), 'sequence') or -1) then
    redis.call('HSET', nodeKey(other), 'sequence', digits(seen))
  end
end
redis.call('HINCRBY', key, 'sequence', state[3] and 1 or 0)
redis.call('HDEL', key, 'gap')
redis.call('HSET', key, 'link', link)

notify(node, cjson.encode({ welcome = welcome, roster = roster() }))
announceRoster()
return false
