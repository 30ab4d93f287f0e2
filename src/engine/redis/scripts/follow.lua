#!lua flags=no-cluster,allow-oom
-- Adds topics to those that a node follows, and takes the rest of the arguments away from them.

local node, link, added = take(), take(), tonumber(take())
if isFenced(node, link) then
  return 'fenced'
end

callForAll('SADD', followsKey(node), ARGV, taken + 1, taken + added)
callForAll('SREM', followsKey(node), ARGV, taken + added + 1)
return false
