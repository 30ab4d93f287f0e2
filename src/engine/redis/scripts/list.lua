#!lua flags=no-cluster,no-writes
-- The keys with a prefix, and their values.

return { listValues(take()) }
