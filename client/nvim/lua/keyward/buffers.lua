-- Moves plaintext in and out of a buffer byte for byte, and keeps it from reaching the disk.

local M = {}

local LINE_ENDS = { unix = "\n", dos = "\r\n", mac = "\r" }

--- Call before any plaintext is in the buffer.
function M.protect(buffer)
  vim.bo[buffer].swapfile = false
  vim.bo[buffer].undofile = false
  vim.bo[buffer].modeline = false

  -- Registers and histories outlive the buffer, so these stay off until the editor ends.
  vim.o.shada = ""
  vim.o.shadafile = "NONE"
  vim.o.shelltemp = false
end

--- The lines of some text, its 'fileformat', and whether its last line is ended.
function M.split(text)
  local is_dos = text:find("\r\n", 1, true) and not text:find("^\n") and not text:find("[^\r]\n")
  local format = is_dos and "dos" or "unix"
  local lines = vim.split(text, LINE_ENDS[format], { plain = true })
  local is_ended = lines[#lines] == ""

  if is_ended then
    table.remove(lines)
  end
  return lines, format, is_ended
end

--- Fills an empty buffer, in a way that cannot be undone.
function M.fill(buffer, text)
  local lines, format, is_ended = M.split(text)
  local options = vim.bo[buffer]
  local levels = options.undolevels

  options.undolevels = -1
  vim.api.nvim_buf_set_lines(buffer, 0, -1, true, lines)
  options.undolevels = levels

  options.fileformat = format
  options.endofline = is_ended
  options.fixendofline = false
  options.modified = false
end

function M.range(buffer, first, last, line_end)
  line_end = line_end or "\n"
  return table.concat(vim.api.nvim_buf_get_lines(buffer, first - 1, last, true), line_end) .. line_end
end

--- Lines of the current buffer, as `:write` would write them.
function M.as_file(first, last)
  local line_end = LINE_ENDS[vim.bo.fileformat]
  local text = M.range(0, first, last, line_end)

  if text == line_end and vim.fn.wordcount().bytes == 0 then
    return ""
  end

  local is_open_ended = last == vim.fn.line("$") and not vim.bo.endofline and not vim.bo.fixendofline
  return is_open_ended and text:sub(1, -#line_end - 1) or text
end

return M
