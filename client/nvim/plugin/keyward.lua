-- Only the commands and autocommands. The rest is loaded when one of them first runs.

if vim.g.loaded_keyward or vim.fn.has("nvim-0.7") == 0 then
  return
end
vim.g.loaded_keyward = true

local function run(module, name)
  return function(args)
    require("keyward.messages").reporting(require("keyward." .. module)[name], args)
  end
end

local group = vim.api.nvim_create_augroup("keyward", {})
local ENCRYPTED = { "*.gpg", "*.pgp" }

local function on(events, pattern, callback)
  vim.api.nvim_create_autocmd(events, { group = group, pattern = pattern, callback = callback })
end

on("BufReadCmd", { "*.gpg", "*.pgp", "*.asc" }, run("files", "read"))
on("FileReadCmd", ENCRYPTED, run("files", "insert"))
on({ "BufWriteCmd", "FileWriteCmd", "FileAppendCmd" }, ENCRYPTED, run("files", "write_ordinary"))

local function command(name, module, action, options)
  vim.api.nvim_create_user_command("Keyward" .. name, run(module, action), options)
end

local KEYS = "customlist,keyward#complete"

command("Sign", "ranges", "sign", { range = "%", nargs = "*", complete = KEYS })
command("Verify", "ranges", "verify", { range = "%" })
command("Encrypt", "ranges", "encrypt", { range = "%", nargs = "*", bang = true, complete = KEYS })
command("Decrypt", "ranges", "decrypt", { range = "%" })
command("Recipients", "files", "choose_recipients", { nargs = "*", complete = KEYS })
command("Unlock", "keys", "unlock", { nargs = "?", complete = KEYS })
command("Lock", "keys", "lock", {})
command("Prompter", "prompter", "command", { bang = true })

if vim.g.keyward_prompter == true or vim.g.keyward_prompter == 1 then
  run("prompter", "start")()
end
