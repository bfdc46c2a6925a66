import type { Command } from "../command.js";
import { git } from "../setup/git.js";
import { mutt } from "../setup/mutt.js";
import { nvim } from "../setup/nvim.js";
import { pass } from "../setup/pass.js";
import { ssh } from "../setup/ssh.js";
import { systemd } from "../setup/systemd.js";
import { completions } from "./completions.js";
import { man } from "./man.js";

export const SETUP: Command[] = [git, pass, ssh, systemd, nvim, mutt, completions, man];
