-- Completing, unlocking and locking keys.

local agent = require("keyward.agent")
local messages = require("keyward.messages")

local M = {}

local MOST_OFFERED = 200

--- Completes the last word of `text` to an address, or to a fingerprint for a key that has none.
function M.complete(text)
  local before, word = text:match("^(.-)([^%s,]*)$")
  local filter = { revoked = false, expired = false, disabled = false }
  filter.userId = word ~= "" and { contains = word } or nil

  local ok, page = pcall(agent.call, "keys.list", { filter = filter, limit = MOST_OFFERED })
  local offers, seen = {}, {}

  for _, key in ipairs(ok and page.keys or {}) do
    for _, user_id in ipairs(key.userIds) do
      local address = user_id.text:match("([%w.+_-]+@[%w.-]+)>?$")
      local offer = before .. (address or key.fingerprint)
      local matches = vim.fn.tolower(user_id.text):find(vim.fn.tolower(word), 1, true)

      if matches and not user_id.revoked and not seen[offer] then
        seen[offer] = true
        table.insert(offers, offer)
      end
    end
  end
  return offers
end

function M.unlock(command)
  local key = agent.call("agent.unlock", { key = command.args ~= "" and command.args or nil })
  messages.say("Unlocked " .. (key.userId or key.keyId))
end

function M.lock()
  agent.call("agent.lock")
  messages.say("Every key is locked")
end

return M
