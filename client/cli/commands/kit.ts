import type { Command } from "../command.js";

export const KIT: Command[] = [];
