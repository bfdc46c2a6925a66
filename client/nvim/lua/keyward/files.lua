-- Reads and writes encrypted files. The agent opens and replaces them itself, atomically.

local agent = require("keyward.agent")
local buffers = require("keyward.buffers")
local messages = require("keyward.messages")
local seals = require("keyward.seals")

local M = {}

local WRITES = { "BufWriteCmd", "FileWriteCmd", "FileAppendCmd" }
local ARMOR = "-----BEGIN PGP MESSAGE-----"
local HEAD_SIZE = 4096
local MODE_BITS = tonumber("1000", 8)

local group = vim.api.nvim_create_augroup("keyward_buffers", {})

--- By buffer: {path, stamp, seal}. One that could not be decrypted has no seal. No `b:` variable holds these,
--- since sessions and other plugins save those.
local opened = {}

local function absolute(name)
  return vim.fn.fnamemodify(name, ":p")
end

local function is_asc(path)
  return path:sub(-4) == ".asc"
end

local function stamp_of(path)
  local stat = vim.loop.fs_stat(path)
  return stat and table.concat({ stat.ino, stat.size, stat.mtime.sec, stat.mtime.nsec }, " ")
end

local function is_new(path)
  local stat, _, code = vim.loop.fs_stat(path)
  return code == "ENOENT" or (stat ~= nil and stat.size == 0)
end

local function holds_encrypted_armor(path)
  local file = io.open(path, "rb")
  local head = file and file:read(HEAD_SIZE) or ""

  if file then
    file:close()
  end

  -- Dropping NULs finds the line in UTF-16 as well.
  if not head:gsub("%z", ""):find(ARMOR, 1, true) then
    return false
  end

  local ok, outline = pcall(agent.call, "decode.inspect", { inputFile = path })
  if not ok then
    messages.warn("the file is shown as it is stored, and anything that is added will not be encrypted")
    messages.say(messages.failure(outline), "ErrorMsg")
  end
  return ok and outline.parts[1].kind == "encrypted"
end

local function decrypt(path)
  local result, password = agent.call("decode", { inputFile = path })
  if not result.encrypted then
    error("the file is not encrypted\nlook at it with: keyward inspect FILE", 0)
  end
  return result, password
end

local function release(buffer)
  opened[buffer] = nil
  vim.b[buffer].keyward_signer = nil
  vim.api.nvim_clear_autocmds({ group = group, buffer = buffer })
end

local function write_unencrypted(event, path, first, last)
  local range = event == "BufWriteCmd" and "" or ("%d,%d"):format(first, last)
  local append = event == "FileAppendCmd" and ">> " or ""

  -- Not vim.cmd, which would run what follows a line end in the name, escaped or not.
  vim.api.nvim_command(("noautocmd %swrite! %s%s"):format(range, append, vim.fn.fnameescape(path)))
end

local function check_target(file, path)
  if not file.seal then
    error("the file was not decrypted, so there is nothing to write\ntry again with :edit", 0)
  end
  if path == file.path and stamp_of(path) ~= file.stamp and vim.v.cmdbang == 0 then
    error("the file has changed since it was read\nread it again with :edit!, or replace it with :write!", 0)
  end
end

local function encrypt(file, path, text)
  local former = vim.loop.fs_stat(path)
  local is_same_kind = path:sub(-4) == file.path:sub(-4)

  local seal = seals.completed(file.seal, file.path)
  local params = vim.tbl_extend("force", seal.params, { data = text, outputFile = path })
  params.armor = is_asc(path) or (is_same_kind and params.armor)
  messages.warnings(agent.call("encode", params))

  -- Only now, so that recipients who were mistyped are asked for again.
  file.seal = seal
  if former then
    vim.loop.fs_chmod(path, former.mode % MODE_BITS)
  end
end

local function write(args, file)
  local path = absolute(args.match)
  local is_whole = args.event == "BufWriteCmd"
  local first, last = is_whole and 1 or vim.fn.line("'["), vim.fn.line(is_whole and "$" or "']")
  local is_own = is_whole and path == vim.api.nvim_buf_get_name(0)
  check_target(file, path)

  -- A new .asc file may be meant for a key or a signature, unless the buffer is one to be encrypted.
  local is_new_asc = is_asc(path) and is_new(path) and is_asc(file.path) and not seals.has_readers(file.seal)
  local is_armor = is_new_asc and vim.fn.getline(1):find("^%-+BEGIN PGP ")
  local is_for_plaintext = not (is_asc(path) or path:find("%.gpg$") or path:find("%.pgp$"))

  if is_armor or (is_for_plaintext and vim.v.cmdbang == 1) then
    write_unencrypted(args.event, path, first, last)
    return is_armor and is_own and release(args.buf)
  elseif is_for_plaintext then
    error("that would write the text unencrypted\nname a .gpg, .pgp or .asc file, or add !", 0)
  elseif args.event == "FileAppendCmd" then
    error("nothing can be appended to an encrypted file\nopen it, and add the text there", 0)
  end

  encrypt(file, path, buffers.as_file(first, last))

  if is_own or path == file.path then
    file.path, file.stamp = path, stamp_of(path)
  end
  if is_own then
    vim.bo.modified = false
    vim.b.keyward_signer = nil
  end
  messages.say(('"%s" encrypted and written'):format(vim.fn.fnamemodify(path, ":~:.")))
end

--- From here on every write of the buffer, under whatever name, comes to `write`.
local function adopt(buffer, file)
  release(buffer)
  buffers.protect(buffer)
  opened[buffer] = file

  local function on(events, callback)
    vim.api.nvim_create_autocmd(events, { group = group, buffer = buffer, callback = callback })
  end

  on(WRITES, function(args)
    messages.reporting(write, args, file)
  end)
  on("BufUnload", function()
    release(buffer)
  end)
  return file
end

local function read_ordinary(path)
  vim.cmd(("noautocmd silent keepalt edit %s"):format(vim.v.cmdarg))
  vim.api.nvim_exec_autocmds("BufReadPost", { pattern = path })
end

--- For BufReadCmd.
function M.read(args)
  local buffer, path = args.buf, absolute(args.match)
  vim.bo[buffer].modifiable = true

  if is_asc(path) and not is_new(path) and not holds_encrypted_armor(path) then
    return read_ordinary(path)
  end

  local file = adopt(buffer, { path = path, stamp = stamp_of(path) })

  if is_new(path) then
    file.seal = { params = {} }
  else
    local ok, result, password = pcall(decrypt, path)

    -- Only shown: Neovim drops an error that is raised here if a plugin is opening the file.
    if not ok then
      vim.bo[buffer].modifiable = false
      return messages.say(messages.failure(result), "ErrorMsg")
    end

    buffers.fill(buffer, result.data)
    file.seal = seals.of(result, password)
    vim.b[buffer].keyward_signer = messages.verdict(result)
    vim.bo[buffer].readonly = vim.bo[buffer].readonly or not vim.loop.fs_access(path, "W")
  end

  -- notes.md.gpg is Markdown.
  local inner = { group = "filetypedetect", pattern = path:sub(1, -5), modeline = false }
  pcall(vim.api.nvim_exec_autocmds, "BufRead", inner)
  buffers.protect(buffer)

  local problem = seals.problem(file.seal)
  if problem then
    messages.warn((problem:gsub("\n", "; ")))
  end
end

--- For `:read`.
function M.insert(args)
  local result = decrypt(absolute(args.match))
  local after = vim.fn.line("'[")

  buffers.protect(0)
  vim.api.nvim_buf_set_lines(0, after, after, true, (buffers.split(result.data)))
  messages.verdict(result)
end

--- For writing any other buffer to an encrypted file.
function M.write_ordinary(args)
  if opened[args.buf] then
    return
  end

  local path = absolute(args.match)
  local file = { path = path, stamp = stamp_of(path), seal = { params = {} } }

  buffers.protect(args.buf)
  write(args, file)
  if path == vim.api.nvim_buf_get_name(args.buf) then
    adopt(args.buf, file)
  end
end

function M.choose_recipients(command)
  local file = opened[vim.api.nvim_get_current_buf()]
  if not (file and file.seal) then
    error("this buffer is not a decrypted file\nto encrypt some of its lines, use :KeywardEncrypt", 0)
  end

  file.seal = seals.with_readers(file.seal, command.fargs)
  vim.bo.modified = true
end

return M
