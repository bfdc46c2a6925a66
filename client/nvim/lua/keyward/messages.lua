-- Puts results and failures into words. Whatever came from a key or a file goes through `printable`.

local M = {}

local HEADLINES = {
  good = "Good",
  bad = "BAD",
  ["unknown-key"] = "Unchecked",
  expired = "Expired",
  revoked = "Revoked",
  weak = "Weak",
}

--- Controls, and the marks that reorder text, in UTF-8: whatever could forge or hide a part of a line.
local UNPRINTABLE = {
  "%c",
  "\194[\128-\159]",
  "\216\156",
  "\226\128[\142\143\168-\174]",
  "\226\129[\166-\169]",
}

function M.printable(text)
  for _, pattern in ipairs(UNPRINTABLE) do
    text = text:gsub(pattern, "?")
  end
  return text
end

function M.say(text, highlight)
  vim.api.nvim_echo({ { M.printable(text), highlight } }, true, {})
end

function M.warn(text)
  M.say("keyward: " .. text, "WarningMsg")
end

function M.warnings(result)
  for _, warning in ipairs(result.warnings) do
    M.warn(warning.message)
  end
end

local function describe(signature)
  local key = signature.keyId and "key " .. signature.keyId or "an unnamed key"
  local signer = signature.userId and signature.userId .. ", " .. key or key
  local note = signature.reason or ("validity " .. signature.validity)

  return M.printable(("%s signature by %s (%s)"):format(HEADLINES[signature.status], signer, note))
end

--- Shows the outcome of a `decode`, and gives it as one line.
function M.verdict(result)
  local lines = vim.tbl_map(describe, result.signatures)
  local line = #lines > 0 and table.concat(lines, "; ") or "Not signed"
  local is_doubtful = false

  for _, signature in ipairs(result.signatures) do
    is_doubtful = is_doubtful or signature.status ~= "good"
  end

  M.say(line, is_doubtful and "WarningMsg" or nil)
  M.warnings(result)
  return line
end

--- A failure as one line, without its code.
function M.failure(failure)
  local lines = vim.split(tostring(failure):gsub("^[%u_]+: ", ""), "\n", { plain = true })
  return "keyward: " .. M.printable(table.concat(lines, "; "))
end

--- Runs an action, and makes its failure an error of the editor's, with no Lua traceback.
function M.reporting(action, ...)
  local ok, failure = pcall(action, ...)

  if not ok then
    vim.api.nvim_err_writeln(M.failure(failure))
  end
end

return M
