import { decrypt, verify } from "./commands/decode.js";
import { encrypt, sign } from "./commands/encode.js";
import { runAndExit } from "./run.js";

// The commands that scripts run in loops, in a bundle half the size.

runAndExit([encrypt, decrypt, sign, verify]);
