#!lua flags=no-cluster
-- Applies a batch of commits, sends each other node its share of the posts, and sends the result
-- to the inbox of the node that made the batch. batch.ts describes the arguments.

local node, link = take(), take()
if isFenced(node, link) then
  return 'fenced'
end

local plan = cjson.decode(take())
local topicsFrom, topicsTo = taken + 1, taken + plan.topicCount
taken = topicsTo

-- For each route, the inboxes of the nodes that follow any of its topics.
local inboxes, inboxesByRoute = {}, {}
for route = 1, #plan.routes do
  inboxesByRoute[route] = {}
end
if plan.topicCount > 0 then
  for _, other in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    if other ~= node then
      local follows = callForAll('SMISMEMBER', followsKey(other), ARGV, topicsFrom, topicsTo)
      local inbox = {}
      inboxes[other] = inbox
      for route, topics in ipairs(plan.routes) do
        for _, topic in ipairs(topics) do
          if follows[topic] == 1 then
            table.insert(inboxesByRoute[route], inbox)
            break
          end
        end
      end
    end
  end
end

-- A value travels with "=" in front, so that the empty argument can stand for an absent key.
local function valueOf(argument)
  return argument ~= '' and string.sub(argument, 2)
end

-- The indexes, among a step's reads and then its lists, of those that would now give another result.
local function findChanges(step)
  local changes = {}
  for index = 1, step.reads do
    local key, seen = take(), valueOf(take())
    if redis.call('HGET', VALUES, key) ~= seen then
      changes[#changes + 1] = index - 1
    end
  end
  for index, length in ipairs(step.lists) do
    local keys, values = listValues(take())
    local same = #keys == length
    for entry = 1, length do
      local key, seen = take(), take()
      same = same and keys[entry] == key and values[entry] == seen
    end
    if not same then
      changes[#changes + 1] = step.reads + index - 1
    end
  end
  return changes
end

local function write(key, value)
  if not value then
    redis.call('HDEL', VALUES, key)
    redis.call('ZREM', KEYS_IN_ORDER, key)
  elseif redis.call('HSET', VALUES, key, value) == 1 then
    redis.call('ZADD', KEYS_IN_ORDER, 0, key)
  end
end

local logs, now = {}, nil

local function append(channel, retention, body)
  local log = logs[channel]
  if not log then
    now = now or milliseconds()
    log = readHead(channel)
    log.key, log.formerMaxAge = logKey(channel), log.maxAge
    log.time = math.max(log.time, now)
    log.idEnd = '-' .. digits(log.time)
    logs[channel] = log
  end
  log.last, log.retention = log.last + 1, retention
  local id = string.format('%d', log.last) .. log.idEnd
  redis.call('XADD', log.key, id, 'body', body)
  return id
end

local function saveLog(channel, log)
  local maxAge, maxMessages = tonumber(log.retention[1]), log.retention[2]
  redis.call('XTRIM', log.key, 'MAXLEN', maxMessages)
  redis.call('HSET', HEADS, channel, digits(log.last) .. ' ' .. digits(log.time) .. ' ' .. digits(maxAge))
  if maxAge == log.formerMaxAge then
    redis.call('ZADD', SCHEDULE, 'NX', digits(log.time + maxAge), channel)
  else
    redis.call('ZADD', SCHEDULE, digits(now), channel)
  end
end

local stamps, conflicts = {}, {}

local function apply(step)
  for _ = 1, step.writes do
    local key = take()
    write(key, valueOf(take()))
  end
  for index = 1, #step.parcels, 2 do
    local recipients, retention = inboxesByRoute[step.parcels[index]], plan.retentions[step.parcels[index + 1]]
    local frames, body, stamp = take(), nil, nil
    if retention then
      local channel = take()
      body = take()
      stamp = append(channel, retention, body)
      stamps[#stamps + 1] = stamp
    end
    for _, inbox in ipairs(recipients) do
      inbox[#inbox + 1] = stamp and stamp .. frames .. body or frames
    end
  end
end

for index, step in ipairs(plan.steps) do
  local stepEnd = taken + step.length
  local changes = findChanges(step)
  if #changes == 0 then
    apply(step)
  else
    conflicts[tostring(index - 1)] = changes
  end
  taken = stepEnd
end

for channel, log in pairs(logs) do
  saveLog(channel, log)
end

local sequences = {}
if plan.topicCount > 0 then
  -- What an awaited node follows is not known, so it has to assume that it missed something.
  for _, other in ipairs(redis.call('SMEMBERS', AWAITED)) do
    redis.call('HSET', nodeKey(other), 'gap', 1)
    inboxes[other] = nil
  end
end
for other, inbox in pairs(inboxes) do
  if #inbox > 0 then
    sequences[other] = redis.call('HINCRBY', nodeKey(other), 'sequence', 1)
    publish(other, redis.call('HGET', nodeKey(other), 'link'), digits(sequences[other]), '', table.concat(inbox))
  end
end

-- It is stored as well, for the node to ask for if its connection breaks now.
local result = cjson.encode({
  batch = plan.batch,
  stamps = table.concat(stamps, ' '),
  conflicts = conflicts,
  sequences = sequences,
})
redis.call('HSET', nodeKey(node), 'outcome', result)
notify(node, '{"outcome":' .. result .. '}')
return false
