-- A seal is how a file was encrypted, kept so that it can be encrypted in the same way again:
--   params           for `encode`
--   readers          its recipients, as `decode` gave them
--   obstacle         why writing it would shut somebody out, or lose something
--   lacks_password   it has a password, which the user has not typed here
--   loses_signature  it was signed by somebody else, or by a key that can sign no more

local agent = require("keyward.agent")
local messages = require("keyward.messages")
local prompts = require("keyward.prompts")

local M = {}

local ADVICE = "\nchoose who can read it with :KeywardRecipients"

local function obstacle_in(result)
  local section = result.sections[1]

  for _, warning in ipairs(result.warnings) do
    if warning.code == "text-skipped" then
      return "the file has text outside its message, which writing would lose"
    end
  end
  for _, recipient in ipairs(section.recipients) do
    if not recipient.keyId then
      return "the file has a hidden recipient, whom writing would shut out"
    end
  end

  if #result.sections > 1 then
    return "the file holds several blocks, which writing would make one"
  end
  return section.passwords > 1 and "the file has several passwords, and writing would keep only one" or nil
end

local function own_signers(signatures)
  local signers = {}

  for _, signature in ipairs(signatures) do
    local query = signature.status == "good" and signature.fingerprint
    if query and agent.call("keys.count", { query = query, secret = true }).count > 0 then
      table.insert(signers, query)
    end
  end
  return signers
end

--- The seal of a file that `decode` has opened.
function M.of(result, password)
  local section = result.sections[1]
  local literal = section.literal or {}
  local signers = own_signers(result.signatures)

  -- By the ID of the very subkey, since anybody can bind that to a certificate of their own.
  local to = vim.tbl_map(function(recipient)
    return recipient.keyId
  end, section.recipients)

  return {
    params = {
      to = to,
      password = password,
      signers = signers,
      armor = section.armored,
      text = literal.text,
      fileName = literal.fileName,
      eyesOnly = literal.eyesOnly,
      warnBelow = "unknown",
    },
    readers = section.recipients,
    obstacle = obstacle_in(result),
    lacks_password = section.passwords > 0 and not password,
    loses_signature = #signers < #result.signatures,
  }
end

--- False for a new file, until somebody is chosen.
function M.has_readers(seal)
  return seal.params.to ~= nil or seal.params.password ~= nil
end

--- A seal with other readers, and all else as it was.
function M.with_readers(seal, specs)
  local former = {}

  for _, reader in ipairs(seal.readers or {}) do
    table.insert(former, reader.fingerprint or reader.keyId)
  end

  local readers = prompts.readers(specs, table.concat(seal.readers and former or seal.params.to or {}, " "))
  local params = vim.deepcopy(seal.params)

  params.to, params.password, params.warnBelow = readers.to, readers.password, nil
  return { params = params, loses_signature = seal.loses_signature }
end

--- Why the file cannot be written as it was, if it cannot. A key that was missing may have been imported since.
function M.problem(seal)
  if seal.obstacle then
    return seal.obstacle .. ADVICE
  end

  for _, reader in ipairs(seal.readers or {}) do
    if not reader.fingerprint and agent.call("keys.count", { query = reader.keyId }).count == 0 then
      return ("the key of recipient %s is not here\nimport it, or %s"):format(reader.keyId, ADVICE:sub(2))
    end
  end
end

--- Asks for the file's password and proves it, in an empty keyring where no key can open the file in its place.
local function recover_password(path)
  local question = { type = "password", attempt = 1, message = "Enter the file's password, to keep it." }
  local answer = prompts.answer(question) or error("the file's password is needed to write it" .. ADVICE, 0)
  local connection = agent.connect({})

  local ok, failure = pcall(function()
    local empty = connection:call("keyrings.create", { name = "nvim-no-keys", memory = true }).name
    connection:call("decode", { keyring = empty, inputFile = path, password = answer.password, discard = true })
  end)

  connection:close()
  return ok and answer.password or error(failure, 0)
end

--- Gives a seal that is fit to write with, asking for what it lacks. `source` is the file that it came from.
function M.completed(seal, source)
  local problem = M.problem(seal)
  if problem then
    error(problem, 0)
  end

  if seal.lacks_password then
    seal.params.password = recover_password(source)
    seal.lacks_password = false
  end
  if seal.loses_signature then
    messages.warn("the file's signature was somebody else's or no longer counts, and cannot be kept")
    seal.loses_signature = false
  end

  return M.has_readers(seal) and seal or M.with_readers(seal, {})
end

return M
