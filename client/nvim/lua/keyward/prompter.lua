-- Takes the passphrase prompts of programs that cannot show one, such as git run by a plugin.

local agent = require("keyward.agent")
local prompts = require("keyward.prompts")

local M = {}

--- During `:!` and system() the editor runs nothing else. After this long the agent is told to ask elsewhere.
local BUSY_AFTER = 1000
local REDIAL_EVERY = 2000

local HELLO = { app = "Neovim", answers = prompts.TYPES, prompter = true }
local group = vim.api.nvim_create_augroup("keyward_prompter", {})
local connection, redial
local is_asking = false

local function ask_all(from)
  for _, question in pairs(from.questions) do
    question.is_seen = true
  end
  if is_asking then
    return
  end

  is_asking = true
  while next(from.questions) do
    local _, question = next(from.questions)

    vim.fn.inputsave()
    from:answer(question, prompts.answer(question))
    vim.fn.inputrestore()
  end
  is_asking = false
end

local function serve(new)
  connection = new

  function new.on_question(question)
    local timer = vim.loop.new_timer()

    timer:start(BUSY_AFTER, 0, function()
      timer:close()
      if not question.is_seen then
        new:answer(question, nil, "the editor is busy")
      end
    end)
    vim.schedule(function()
      ask_all(new)
    end)
  end
end

function M.stop()
  vim.api.nvim_clear_autocmds({ group = group })

  if redial then
    vim.fn.timer_stop(redial)
    connection:close()
    redial = nil
  end
end

function M.start()
  M.stop()
  serve(agent.connect(HELLO))

  -- An agent that was stopped is not started again from here, but its successor is served.
  redial = vim.fn.timer_start(REDIAL_EVERY, function()
    if connection.closed then
      local ok, new = pcall(agent.dial, HELLO)
      return ok and new and serve(new)
    end
  end, { ["repeat"] = -1 })

  -- A suspended editor would leave its callers waiting.
  vim.api.nvim_create_autocmd({ "VimSuspend", "VimResume" }, {
    group = group,
    callback = function(args)
      connection:request("hello", vim.tbl_extend("force", HELLO, { prompter = args.event == "VimResume" }))
    end,
  })
end

function M.command(command)
  if command.bang then
    M.stop()
  else
    M.start()
  end
end

return M
