-- The commands that work on a range of lines. One that fails leaves the lines as they were.

local agent = require("keyward.agent")
local buffers = require("keyward.buffers")
local messages = require("keyward.messages")
local prompts = require("keyward.prompts")

local M = {}

local function call(method, command, params)
  params.data = buffers.range(0, command.line1, command.line2)
  return agent.call(method, params)
end

local function replace(command, result)
  vim.api.nvim_buf_set_lines(0, command.line1 - 1, command.line2, true, (buffers.split(result.data)))
end

function M.sign(command)
  local result = call("encode", command, { clearsign = true, signers = command.fargs })

  replace(command, result)
  messages.warnings(result)
end

function M.verify(command)
  messages.verdict(call("decode", command, { requireSignature = true, discard = true }))
end

function M.encrypt(command)
  local readers = prompts.readers(command.fargs)
  local params = vim.tbl_extend("force", readers, { armor = true, sign = command.bang })
  local result = call("encode", command, params)

  -- The plaintext lives on in the undo history.
  buffers.protect(0)
  replace(command, result)
  messages.warnings(result)
end

function M.decrypt(command)
  local result = call("decode", command, { passThrough = true })

  buffers.protect(0)
  replace(command, result)
  messages.verdict(result)
end

return M
