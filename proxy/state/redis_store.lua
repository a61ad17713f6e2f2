-- One step of the state store; ARGV[1] names it. Time is the server's.
-- KEYS: the seven below, the idempotency keys, then two for each budget: its debits and its total.
-- Amounts are whole units in 48 digits, since Lua's numbers are exact only up to 15.

local format_key, halts, owners, meta, acts, reports, pauses = unpack(KEYS, 1, 7)
local step, format, alive_for, key_count = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])
local args = {unpack(ARGV, 5)}
local keys = {}
for index = 1, key_count do keys[index] = KEYS[7 + index] end
local budgets = (#KEYS - 7 - key_count) / 2
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local ZERO = string.rep('0', 48)
local REDUCE_ONLY, MAX_ACTS, UNDER_WAY_FOR = '\treduce-only', 1000, 86400000

-- This is a write, so a primary that a failover has demoted refuses every step, reads too.
if redis.call('SET', format_key, format, 'NX') then redis.call('HSET', meta, 'new', 1) end
local found = tonumber(redis.call('GET', format_key))
if found > format then return {'format', found} end

local function add(a, b, sign)
  local sum, carry = '', 0
  for at = 37, 1, -12 do
    local part = tonumber(a:sub(at, at + 11)) + sign * tonumber(b:sub(at, at + 11)) + carry
    carry = math.floor(part / 1e12)
    sum = string.format('%012.0f', part - carry * 1e12) .. sum
  end
  return carry < 0 and ZERO or sum
end

local function keys_of(budget)
  return KEYS[6 + key_count + 2 * budget], KEYS[7 + key_count + 2 * budget]
end

-- The total, after dropping what has expired: some of it, and all while it is above `enough`.
local function spent(budget, enough)
  local debits, total_key = keys_of(budget)
  local total = redis.call('GET', total_key) or ZERO
  repeat
    local old = redis.call('ZRANGEBYSCORE', debits, '-inf', now, 'LIMIT', 0, 64)
    for _, debit in ipairs(old) do total = add(total, debit, -1) end
    if #old > 0 then
      redis.call('ZREM', debits, unpack(old))
      redis.call('SET', total_key, total, 'XX', 'KEEPTTL')
    end
  until #old < 64 or total <= enough
  return total
end

local function note_alive(owner)
  redis.call('ZADD', owners, now + alive_for, owner)
  redis.call('ZREMRANGEBYSCORE', owners, '-inf', now)
end

local function is_alive(owner) return tonumber(redis.call('ZSCORE', owners, owner) or 0) > now end

-- A key outlasts its `ends` for as long as a living process has its request under way.
local function find()
  for _, key in ipairs(keys) do
    local request_id, fingerprint, outcome, response, owner, ends = unpack(
      redis.call('HMGET', key, 'request_id', 'fingerprint', 'outcome', 'answer', 'owner', 'ends'))
    if request_id then
      outcome = outcome or (is_alive(owner) and '')
      if outcome or not ends or tonumber(ends) > now then
        return {'original', request_id, fingerprint, outcome or 'unknown', response or ''}
      end
    end
  end
end

local function is_reduce_only(halt) return halt:sub(-#REDUCE_ONLY) == REDUCE_ONLY end

local function add_act(act)
  if redis.call('LINDEX', acts, -1) == act and act ~= '["", {}]' then return end  -- run twice
  redis.call('RPUSH', acts, act)
  redis.call('LTRIM', acts, -MAX_ACTS, -1)
  redis.call('HINCRBY', meta, 'last_act', 1)
end

local function restore_halts(wanted)
  for upstream, halt in pairs(cjson.decode(wanted)) do
    local old = redis.call('HGET', halts, upstream)
    if not old or (is_reduce_only(old) and not is_reduce_only(halt)) then
      redis.call('HSET', halts, upstream, halt)
      add_act('["", {}]')  -- only to count the change
    end
  end
end

local steps = {find = find, restore_halts = restore_halts}

function steps.reserve(token, owner, upstream, request_id, fingerprint, keep, passes, reduces)
  local function debit(budget) return unpack(args, 5 + 4 * budget, 8 + 4 * budget) end
  -- If the response to this very step was lost, it has been granted already.
  if keys[1] and redis.call('HGET', keys[1], 'token') == token then return end
  if budgets > 0 and redis.call('ZSCORE', keys_of(1), debit(1) .. token) then return end
  local original = find()
  if original then return original end
  for _, name in ipairs(passes == '0' and {upstream, ''} or {}) do
    local halt = redis.call('HGET', halts, name)
    if halt and not (reduces == '1' and is_reduce_only(halt)) then return {'halted', halt} end
  end
  local totals = {}
  for budget = 1, budgets do
    local units, limit, _, then_halted = debit(budget)
    totals[budget] = add(spent(budget, add(limit, units, -1)), units, 1)
    if totals[budget] > limit then
      restore_halts(then_halted)
      return {'over', budget - 1}
    end
  end
  for budget = 1, budgets do
    local units, _, ms = debit(budget)
    local debits, total_key = keys_of(budget)
    local left = math.max(tonumber(ms), redis.call('PTTL', debits))
    redis.call('ZADD', debits, now + ms, units .. token)
    redis.call('PEXPIREAT', debits, now + left)
    redis.call('SET', total_key, totals[budget])
    redis.call('PEXPIREAT', total_key, now + left)
  end
  for _, key in ipairs(keys) do
    redis.call('HSET', key, 'token', token, 'owner', owner, 'request_id', request_id,
      'fingerprint', fingerprint, 'ends', now + keep)
    redis.call('PEXPIRE', key, math.max(tonumber(keep), UNDER_WAY_FOR))
  end
  if keys[1] then note_alive(owner) end
end

function steps.commit(token, outcome, response, keep)
  for index, key in ipairs(keys) do
    if redis.call('HGET', key, 'token') == token then
      redis.call('HSET', key, 'outcome', outcome, 'answer', index == 1 and response or '')
      redis.call('PEXPIRE', key, keep)
    end
  end
end

function steps.release(token)
  for _, key in ipairs(keys) do
    if redis.call('HGET', key, 'token') == token then redis.call('DEL', key) end
  end
  for budget = 1, budgets do
    local units, debits, total_key = args[1 + budget], keys_of(budget)
    if redis.call('ZREM', debits, units .. token) == 1 then
      local total = add(redis.call('GET', total_key) or ZERO, units, -1)
      redis.call('SET', total_key, total, 'XX', 'KEEPTTL')
    end
  end
end

function steps.forget(act)
  for _, key in ipairs(keys) do redis.call('DEL', key) end
  add_act(act)
end

function steps.spent() return {'spent', spent(1, ZERO)} end

function steps.halt(upstream, halt, act)
  redis.call('HSET', halts, upstream, halt)
  add_act(act)
end

function steps.resume(upstream, _, act)
  redis.call('HDEL', halts, upstream)
  add_act(act)
end

function steps.poll(new_id, owner, report, recorded)
  redis.call('HSETNX', meta, 'id', new_id)
  local id, is_new, last, on_record = unpack(
    redis.call('HMGET', meta, 'id', 'new', 'last_act', 'recorded'))
  last, on_record, recorded = tonumber(last or 0), tonumber(on_record or 0), tonumber(recorded)
  if owner ~= '' then
    note_alive(owner)
    redis.call('HSET', reports, owner, report)
    redis.call('HDEL', meta, 'new')
    if (recorded or 0) > on_record then
      redis.call('HSET', meta, 'recorded', math.min(recorded, last))
    end
  end
  local unseen = last - (recorded or on_record)
  local new_acts = unseen > 0 and redis.call('LRANGE', acts, -unseen, -1) or {}
  return {'poll', id, is_new and 1 or 0, redis.call('HGETALL', halts), new_acts, last}
end

function steps.reports()
  for _, owner in ipairs(redis.call('HKEYS', reports)) do
    if not is_alive(owner) then redis.call('HDEL', reports, owner) end
  end
  return {'reports', redis.call('HGETALL', reports)}
end

function steps.sign_off(owner) redis.call('HDEL', reports, owner) end

function steps.set_pause(name, ms)
  redis.call('ZADD', pauses, now + ms, name)
  redis.call('ZREMRANGEBYSCORE', pauses, '-inf', now)
end

function steps.pauses()
  return {'pauses', redis.call('ZRANGEBYSCORE', pauses, now, '+inf', 'WITHSCORES'), now}
end

return steps[step](unpack(args)) or {'none'}
