#!lua flags=no-cluster,no-writes
-- A page of a log: its first and last positions, then the id and the body of each entry.

local channel = take()
local maxAge, maxMessages = tonumber(take()), tonumber(take())
local after, maxBytes = tonumber(take()), tonumber(take())

local log, last = logKey(channel), readHead(channel).last
local oldest = last + 1 - math.min(redis.call('XLEN', log), maxMessages)
local first = firstAfter(log, oldest, last, milliseconds() - maxAge)

local page = { first, last }
local position, bytes, count = math.max(after + 1, first), 0, 1
while position <= last and bytes < maxBytes do
  -- Sizes are unknown until they are read, so the pieces start small.
  for _, entry in ipairs(redis.call('XRANGE', log, digits(position), '+', 'COUNT', count)) do
    local body = entry[2][2]
    page[#page + 1] = entry[1]
    page[#page + 1] = body
    bytes = bytes + #body
    if bytes >= maxBytes then
      break
    end
  end
  position, count = position + count, math.min(count * 2, 64)
end
return page
