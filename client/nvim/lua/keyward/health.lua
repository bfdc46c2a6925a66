-- For `:checkhealth keyward`.

local agent = require("keyward.agent")
local messages = require("keyward.messages")

local M = {}

--- The reporting functions have moved twice since Neovim 0.7.
local function report(level, text, ...)
  local health = vim.health or require("health")
  local show = health[level] or health["report_" .. level]

  show(messages.printable(text), ...)
end

local function check_agent()
  local status = agent.call("agent.status")
  report("ok", ("keyward %s answers on %s"):format(status.version, status.socket))

  local count = agent.call("keys.count", { secret = true }).count
  if count > 0 then
    report("ok", ("secret keys: %d"):format(count))
  else
    report("warn", "there is no secret key", { "Run keyward key generate, or keyward import-gnupg" })
  end
end

function M.check()
  report("start", "keyward")

  local ok, failure = pcall(check_agent)
  if not ok then
    report("error", messages.failure(failure))
  end

  if vim.fn.executable(agent.command()[1]) == 0 then
    report("warn", "there is no keyward command to start the agent with", { "Set g:keyward_command" })
  end
  if vim.g.loaded_gnupg then
    report("warn", "vim-gnupg is loaded, and takes the same files", { "Remove one of the two" })
  end
  if vim.o.clipboard:find("unnamed") then
    report("warn", "'clipboard' sends whatever is yanked or deleted to the system's clipboard, plaintext too")
  end
end

return M
