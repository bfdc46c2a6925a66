import type { Command } from "../command.js";

export const SETUP_PLUGINS: Command[] = [];
