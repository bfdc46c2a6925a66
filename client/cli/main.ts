import { COMMANDS } from "./commands.js";
import { runAndExit } from "./run.js";

runAndExit(COMMANDS);
