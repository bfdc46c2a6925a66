" input() takes its completion only from a Vim function.
function! keyward#complete(lead, ...) abort
  return luaeval('require("keyward.keys").complete(_A)', a:lead)
endfunction
