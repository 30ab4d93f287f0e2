-- Put in front of every script, after its first line. It names the keys of format 1.

local taken = 0

local function take()
  taken = taken + 1
  return ARGV[taken]
end

local prefix = take()

local META = prefix .. 'meta' -- hash: format, run (the Redis process last seen), clock, pulse
local VALUES = prefix .. 'values' -- hash: the key-value store
local KEYS_IN_ORDER = prefix .. 'keys' -- sorted set: its keys, all with score 0
local HEADS = prefix .. 'heads' -- hash: channel to "last position, its time, maxAge"
local SCHEDULE = prefix .. 'schedule' -- sorted set: channels, by when to sweep their logs
local LEASES = prefix .. 'leases' -- sorted set: nodes, by when their leases end on the cluster's clock
local AWAITED = prefix .. 'awaited' -- set: nodes that have not come back since Redis restarted

-- stream: entries with the id "position-time"
local function logKey(channel)
  return prefix .. 'log:' .. channel
end

-- hash: link (its current link's number), sequence (inbox messages with posts), outcome (of its last batch), gap, dead
local function nodeKey(node)
  return prefix .. 'node:' .. node
end

-- set: the topics that the node follows
local function followsKey(node)
  return prefix .. 'follows:' .. node
end

local function digits(number)
  return string.format('%.0f', number)
end

local function milliseconds()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Runs `command key item...` in pieces, since Lua can unpack only a few thousand items. Joins the replies.
local function callForAll(command, key, items, from, to)
  local replies = {}
  from, to = from or 1, to or #items
  for start = from, to, 1000 do
    local reply = redis.call(command, key, unpack(items, start, math.min(start + 999, to)))
    if type(reply) == 'table' then
      for index = 1, #reply do
        replies[start - from + index] = reply[index]
      end
    end
  end
  return replies
end

-- The keys that start with `start`, and their values. UTF-8 never has the byte 255.
local function listValues(start)
  local keys = redis.call('ZRANGEBYLEX', KEYS_IN_ORDER, '[' .. start, '(' .. start .. '\255')
  return keys, callForAll('HMGET', VALUES, keys)
end

local function readHead(channel)
  local last, time, maxAge = string.match(redis.call('HGET', HEADS, channel) or '0 0 0', '(%S+) (%S+) (%S+)')
  return { last = tonumber(last), time = tonumber(time), maxAge = tonumber(maxAge) }
end

local function timeAt(log, position)
  local entry = redis.call('XRANGE', log, digits(position), '+', 'COUNT', 1)[1]
  return tonumber(string.match(entry[1], '%d+$'))
end

-- The first position from `low` to `last` with a time after `cutoff`, or else `last + 1`.
local function firstAfter(log, low, last, cutoff)
  local high, probe = last + 1, low
  while low < high do
    if timeAt(log, probe) > cutoff then
      high = probe
    else
      low = probe + 1
    end
    probe = math.floor((low + high) / 2)
  end
  return low
end

-- The fence. It stops a node that has lost its lease, and a command that was delayed on an old connection.
local function isFenced(node, link)
  return redis.call('HGET', nodeKey(node), 'link') ~= link
end

-- What goes to an inbox has three parts, a line each: the node's sequence number, a notice, and posts.
local function publish(node, link, sequence, notice, posts)
  redis.call('PUBLISH', prefix .. 'inbox:' .. node .. ':' .. link, sequence .. '\n' .. notice .. '\n' .. posts)
end

local function notify(node, notice)
  local state = redis.call('HMGET', nodeKey(node), 'link', 'sequence')
  if state[1] then
    publish(node, state[1], state[2], notice, '')
  end
end

local function roster()
  return { nodes = table.concat(redis.call('ZRANGE', LEASES, 0, -1), ' '), awaited = redis.call('SCARD', AWAITED) }
end

local function announceRoster()
  local notice = cjson.encode({ roster = roster() })
  for _, node in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    notify(node, notice)
  end
end

-- Leases run on a clock that follows Redis's own, but by at most `maxStep` between two heartbeats.
-- It all but stands still while no node can reach Redis, so an outage costs nobody a lease.
local function advanceClock(maxStep)
  local now = milliseconds()
  local state = redis.call('HMGET', META, 'clock', 'pulse')
  local clock = (state[1] or 0) + math.max(0, math.min(now - (state[2] or now), maxStep))
  redis.call('HSET', META, 'clock', digits(clock), 'pulse', digits(now))
  return clock
end

local function removeNode(node)
  redis.call('ZREM', LEASES, node)
  redis.call('SREM', AWAITED, node)
  redis.call('UNLINK', followsKey(node))
end
