-- Finds the agent, starts it if none runs, and makes calls.

local Connection = require("keyward.rpc")
local prompts = require("keyward.prompts")

local M = {}

local PROTOCOL = 1
local PRIVATE_FOLDER = tonumber("40700", 8)
local shared

local function setting(name)
  return vim.env[name] ~= "" and vim.env[name] or nil
end

local function contents(path)
  local file = io.open(path, "rb")
  local text = file and file:read("*a")

  if file then
    file:close()
  end
  return text
end

local function base36(number)
  local digit = number % 36 + 1
  local rest = number >= 36 and base36(math.floor(number / 36)) or ""
  return rest .. ("0123456789abcdefghijklmnopqrstuvwxyz"):sub(digit, digit)
end

--- Where the home's agent last listened, unless the socket could be another user's or another home's.
local function known_socket()
  local data = setting("XDG_DATA_HOME") or vim.loop.os_homedir() .. "/.local/share"
  local home = setting("KEYWARD_HOME") or data .. "/keyward"
  local socket = (contents(home .. "/socket-path") or ""):gsub("\n$", "")

  local folder = vim.fn.fnamemodify(socket, ":h")
  local home_stat, stat = vim.loop.fs_stat(home), vim.loop.fs_lstat(folder)
  if socket == "" or not home_stat or not stat then
    return nil
  end

  local user = vim.loop.getuid()
  local name = ("keyward-%d-%s-%s-"):format(user, base36(home_stat.dev), base36(home_stat.ino))
  local is_ours = stat.uid == user and stat.mode == PRIVATE_FOLDER

  return is_ours and vim.startswith(vim.fn.fnamemodify(folder, ":t"), name) and socket or nil
end

--- The `keyward` command, as a list. `keyward setup nvim` leaves a note of it, for when it is not on PATH.
function M.command()
  local note = vim.api.nvim_get_runtime_file("keyward-command.json", false)[1]

  if vim.g.keyward_command then
    return vim.g.keyward_command
  end
  return vim.fn.executable("keyward") == 0 and note and vim.json.decode(contents(note)) or { "keyward" }
end

local function start()
  local command = vim.list_extend(vim.deepcopy(M.command()), { "status", "--json" })
  if vim.fn.executable(command[1]) == 0 then
    error("no agent is running, and there is no keyward command to start one\nset g:keyward_command", 0)
  end

  local output = vim.fn.system(command)
  if vim.v.shell_error ~= 0 then
    error("the agent could not be started\n" .. vim.trim(output), 0)
  end
  return vim.json.decode(output:match("%b{}")).socket
end

local function greeted(connection, hello)
  local agent = connection:call("hello", vim.tbl_extend("force", { app = "Neovim" }, hello))
  if agent.protocol == PROTOCOL then
    return connection
  end

  connection:close()
  error(("this plugin cannot talk to keyward %s\nupdate it with: keyward setup nvim"):format(agent.version), 0)
end

--- A new connection, or nil if no agent is running.
function M.dial(hello)
  local socket = setting("KEYWARD_SOCKET") or known_socket()
  local connection = socket and Connection.open(socket)

  return connection and greeted(connection, hello)
end

function M.connect(hello)
  local connection = M.dial(hello)
  if connection then
    return connection
  end

  local socket = setting("KEYWARD_SOCKET") or start()
  return greeted(Connection.open(socket) or error("no agent listens on " .. socket, 0), hello)
end

--- Calls a method, asking the user for whatever it needs. Gives the result, and the password if one was typed.
function M.call(method, params)
  local password

  if not shared or shared.closed then
    shared = M.connect({ answers = prompts.TYPES })
  end

  local result = shared:call(method, params, function(question)
    local answer = prompts.answer(question)
    password = answer and answer.password
    return answer
  end)
  return result, password
end

return M
