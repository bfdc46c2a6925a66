import type { Command } from "./command.js";
import * as agent from "./commands/agent.js";
import { APPS } from "./commands/apps.js";
import { backup, restore } from "./commands/backup.js";
import * as config from "./commands/config.js";
import { decrypt, verify } from "./commands/decode.js";
import { doctor } from "./commands/doctor.js";
import { encrypt, sign } from "./commands/encode.js";
import { explain } from "./commands/explain.js";
import { features } from "./commands/features.js";
import { GPG_AGENT } from "./commands/gpg-agent.js";
import { GROUPS } from "./commands/groups.js";
import { importGnupg } from "./commands/import-gnupg.js";
import { inspect } from "./commands/inspect.js";
import { KEY_EDITS } from "./commands/key-edits.js";
import { KEY_PARTS } from "./commands/key-parts.js";
import { KEY_SECRETS } from "./commands/key-secrets.js";
import { KEYRINGS } from "./commands/keyrings.js";
import * as keys from "./commands/keys.js";
import { KEYSERVER } from "./commands/keyserver.js";
import { KEYSERVER_ADMIN } from "./commands/keyserver-admin.js";
import { listen } from "./commands/listen.js";
import { log } from "./commands/log.js";
import { MAIL } from "./commands/mail.js";
import { random } from "./commands/random.js";
import { SECRETS } from "./commands/secrets.js";
import { SETUP } from "./commands/setup.js";
import { TRUST } from "./commands/trust.js";
import { ui } from "./commands/ui.js";

/** In the order in which the help lists them. */
export const COMMANDS: Command[] = [
  encrypt,
  decrypt,
  sign,
  verify,
  inspect,
  ui,
  ...MAIL,
  keys.generate,
  keys.importKeys,
  keys.list,
  keys.exportKeys,
  keys.deleteKeys,
  ...KEY_EDITS,
  ...KEY_SECRETS,
  ...TRUST,
  ...KEY_PARTS,
  ...GROUPS,
  ...KEYRINGS,
  ...KEYSERVER,
  ...KEYSERVER_ADMIN,
  importGnupg,
  ...APPS,
  listen,
  log,
  ...GPG_AGENT,
  ...SETUP,
  backup,
  restore,
  agent.unlock,
  agent.lock,
  agent.status,
  ...SECRETS,
  random,
  features,
  explain,
  config.list,
  config.get,
  config.set,
  doctor,
  agent.stop,
  agent.daemon,
];
