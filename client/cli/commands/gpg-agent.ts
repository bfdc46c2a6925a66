import type { Command } from "../command.js";

export const GPG_AGENT: Command[] = [];
