import type { Command } from "../command.js";

export const SETUP: Command[] = [];
