import type { Command } from "../command.js";

export const MAIL: Command[] = [];
