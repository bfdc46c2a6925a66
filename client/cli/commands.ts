import type { Command } from "./command.js";
import * as agent from "./commands/agent.js";
import { backup, restore } from "./commands/backup.js";
import * as config from "./commands/config.js";
import { decrypt, verify } from "./commands/decode.js";
import { doctor } from "./commands/doctor.js";
import { encrypt, sign } from "./commands/encode.js";
import { importGnupg } from "./commands/import-gnupg.js";
import { inspect } from "./commands/inspect.js";
import * as keys from "./commands/keys.js";
import * as trust from "./commands/trust.js";

/** In the order in which the help lists them. */
export const COMMANDS: Command[] = [
  keys.generate,
  keys.importKeys,
  keys.list,
  keys.exportKeys,
  keys.deleteKeys,
  trust.set,
  encrypt,
  decrypt,
  sign,
  verify,
  inspect,
  importGnupg,
  backup,
  restore,
  agent.unlock,
  agent.lock,
  agent.status,
  config.list,
  config.get,
  config.set,
  doctor,
  agent.stop,
  agent.daemon,
];
