import type { Command } from "../command.js";
import { mutt } from "../setup/mutt.js";
import { nvim } from "../setup/nvim.js";

export const SETUP_PLUGINS: Command[] = [nvim, mutt];
