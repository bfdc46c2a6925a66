-- Asks the user, on the command line.

local messages = require("keyward.messages")

local M = {}

M.TYPES = { "passphrase", "password" }

local CANCELLED = "\27"

--- Nil if the user leaves with Escape or CTRL-C.
local function read(input, options)
  local ok, typed = pcall(input, vim.tbl_extend("force", options, { cancelreturn = CANCELLED }))

  vim.cmd("redraw")
  return ok and typed ~= CANCELLED and typed or nil
end

local function secret(prompt)
  local typed = read(vim.fn.inputsecret, { prompt = prompt })
  return typed ~= "" and typed or nil
end

--- What is being chosen is typed twice, since a slip could never be found out later.
function M.new_secret(message)
  local first = secret(message .. "\nNew password: ")

  while first do
    local second = secret("The same again: ")
    if second == nil or second == first then
      return second
    end
    first = secret("The two differ.\nNew password: ")
  end
end

--- The answer to one of the agent's questions, or nil to decline.
function M.answer(question)
  local message = messages.printable(question.message)
  local typed

  -- Escape closes the prompt when nobody waits for it any more.
  question.on_withdraw = function()
    vim.api.nvim_input("<Esc>")
  end

  if question.purpose == "new" or question.purpose == "encrypt" then
    typed = M.new_secret(message)
  else
    local label = question.type == "password" and "Password: " or "Passphrase: "
    typed = secret((question.attempt > 1 and "That was wrong. " or "") .. message .. "\n" .. label)
  end

  question.on_withdraw = nil
  return typed and { [question.type] = typed }
end

local function cancelled()
  error("nobody was chosen to encrypt to, so nothing was changed", 0)
end

--- Who can read something, as the `to` or the `password` of `encode`. It asks unless `specs` names keys.
function M.readers(specs, default)
  if #specs > 0 then
    return { to = specs }
  end

  local typed = read(vim.fn.input, {
    prompt = "Encrypt to (Tab completes; nobody means a password): ",
    default = default or "",
    completion = "customlist,keyward#complete",
  }) or cancelled()
  local to = vim.split(typed, "[%s,]+", { trimempty = true })

  return #to > 0 and { to = to } or { password = M.new_secret("Choose a password.") or cancelled() }
end

return M
