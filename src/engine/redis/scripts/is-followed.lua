#!lua flags=no-cluster,no-writes
-- Whether any node with a lease follows a topic.

local topic = take()
for _, node in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
  if redis.call('SISMEMBER', followsKey(node), topic) == 1 then
    return 1
  end
end
return 0
