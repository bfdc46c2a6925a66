import { UsageError } from "../cli/command.js";
import { help, version } from "./about.js";
import type { Arguments } from "./arguments.js";
import { decrypt, verify } from "./decode.js";
import { encode } from "./encode.js";
import { exportKeys, importKeys } from "./exchange.js";
import type { Gpg } from "./gpg.js";
import { listConfig, listKeys } from "./list.js";
import { deleteKeys, generateKey } from "./manage.js";
import { COMMANDS, type CommandName } from "./options.js";
import type { ExitCode } from "./vocabulary.js";

interface Action {
  /** What the FAILURE line calls it. */
  name: string;
  /** Commands that may be given together, and mean this. */
  commands: CommandName[];
  changesKeys?: boolean;
  run(gpg: Gpg): Promise<ExitCode>;
}

/** The first that has every command that was given is taken. */
const ACTIONS: Action[] = [
  { name: "decrypt", commands: ["decrypt"], run: decrypt },
  { name: "verify", commands: ["verify"], run: verify },
  { name: "sign", commands: ["sign", "detach-sign"], run: encode },
  { name: "sign", commands: ["sign", "clear-sign"], run: encode },
  { name: "encrypt", commands: ["encrypt", "symmetric", "sign"], run: encode },
  { name: "keylist", commands: ["list-keys", "check-signatures"], run: listKeys },
  { name: "keylist", commands: ["list-secret-keys"], run: listKeys },
  { name: "list-config", commands: ["list-config"], run: listConfig },
  { name: "export", commands: ["export"], run: exportKeys },
  { name: "export", commands: ["export-secret-keys"], run: exportKeys },
  { name: "import", commands: ["import"], changesKeys: true, run: importKeys },
  { name: "keygen", commands: ["quick-generate-key"], changesKeys: true, run: generateKey },
  { name: "delete", commands: ["delete-keys"], changesKeys: true, run: deleteKeys },
  { name: "delete", commands: ["delete-secret-and-public-keys"], changesKeys: true, run: deleteKeys },
];

export function actionOf(args: Arguments): Pick<Action, "name" | "run"> {
  if (args.has("help")) return { name: "help", run: help };
  if (args.has("version")) return { name: "version", run: version };

  const given = (Object.keys(COMMANDS) as CommandName[]).filter((name) => args.has(name));
  if (given.length === 0 && args.has("fingerprint")) given.push("list-keys");

  const action = ACTIONS.find(({ commands }) => given.every((name) => commands.includes(name)));
  if (!action) throw new UsageError(`conflicting commands: --${given.join(", --")}`);

  if (action.changesKeys && (args.has("dry-run") || args.has("list-only")))
    throw new UsageError(
      `--${given[0]} has no --dry-run or --list-only`,
      "look into a file with: keyward inspect",
    );
  return action;
}
