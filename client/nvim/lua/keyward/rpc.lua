-- msgpack-RPC on a Unix socket. Neovim's own RPC channels cannot serve the agent's `ask` requests.

local REQUEST, REPLY = 0, 1
local FOREVER = 2 ^ 31 - 1
local PATIENCE = 20000

local Connection = {}
Connection.__index = Connection

--- Turns the nils of a decoded value into absent fields.
local function without_nils(value)
  if value == vim.NIL then
    return nil
  end

  for key, item in pairs(type(value) == "table" and value or {}) do
    value[key] = without_nils(item)
  end
  return value
end

--- Nil if nothing listens at the path.
function Connection.open(path)
  local fields = { pipe = vim.loop.new_pipe(false), last_id = 0, replies = {}, questions = {} }
  local self = setmetatable(fields, Connection)
  local outcome

  self.pipe:connect(path, function(failure)
    outcome = failure or "connected"
  end)
  vim.wait(PATIENCE, function()
    return outcome ~= nil
  end, 1)

  if outcome ~= "connected" then
    return self:close()
  end
  self:listen()
  return self
end

function Connection:listen()
  local unpack_next = vim.mpack.Unpacker()

  self.pipe:read_start(function(_, chunk)
    local at = 1

    while chunk and at <= #chunk do
      local ok, message, next_at = pcall(unpack_next, chunk, at)
      if not ok then
        return self:close()
      end

      at = next_at
      if type(message) == "table" then
        self:receive(without_nils(message))
      end
    end

    if not chunk then
      self:close()
    end
  end)
end

--- Runs in the event loop, where the editor cannot be touched.
function Connection:receive(message)
  if message[1] == REPLY then
    self.replies[message[2]] = { error = message[3], result = message[4] }
  elseif message[1] == REQUEST then
    local question = message[4][1]
    question.id = message[2]
    self.questions[question.id] = question

    if self.on_question then
      self.on_question(question)
    end
  elseif message[2] == "withdraw" then
    self:withdraw(message[3][1].ask)
  end
end

function Connection:withdraw(id)
  local question = self.questions[id]
  self.questions[id] = nil

  if question and question.on_withdraw then
    question.on_withdraw()
  end
end

function Connection:send(message)
  if not self.closed then
    self.pipe:write(vim.mpack.encode(message))
  end
end

--- Sends a request, and gives its id.
function Connection:request(method, params)
  self.last_id = self.last_id + 1
  self:send({ REQUEST, self.last_id, method, { params } })
  return self.last_id
end

--- A nil answer declines. A `failure` says that the user cannot be asked, so that the agent tries elsewhere.
function Connection:answer(question, answer, failure)
  if self.questions[question.id] then
    self.questions[question.id] = nil
    self:send({ REPLY, question.id, failure or vim.NIL, answer or vim.NIL })
  end
end

--- Calls a method and waits, giving its questions to `ask`. Throws the agent's error. CTRL-C cancels.
function Connection:call(method, params, ask)
  local id = self:request(method, params or {})

  local function has_news()
    return self.replies[id] ~= nil or self.closed or (ask ~= nil and next(self.questions) ~= nil)
  end

  while not self.replies[id] do
    if not vim.wait(FOREVER, has_news, 1) then
      -- Hanging up cancels the call.
      self:close()
      error("CANCELLED: interrupted", 0)
    end

    local _, question = next(self.questions)
    if question and ask then
      self:answer(question, ask(question))
    elseif not self.replies[id] then
      error("DISCONNECTED: the agent hung up\nit may have been stopped; try again", 0)
    end
  end

  local reply = self.replies[id]
  self.replies[id] = nil
  return reply.error and error(reply.error, 0) or reply.result
end

function Connection:close()
  if self.closed then
    return
  end

  self.closed = true
  self.pipe:close()
  for id in pairs(self.questions) do
    self:withdraw(id)
  end
end

return Connection
