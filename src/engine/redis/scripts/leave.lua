#!lua flags=no-cluster,allow-oom
-- Gives up a node's lease.

local node, link = take(), take()
if not isFenced(node, link) then
  removeNode(node)
  redis.call('UNLINK', nodeKey(node))
  announceRoster()
end
return false
