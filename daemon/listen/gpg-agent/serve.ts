import type { Socket } from "node:net";
import type { Agent } from "../../actors/services.js";
import { admitGuest, type Desk } from "../guest.js";
import { parseRequest, type Request } from "./assuan.js";
import { APP, type Command, Conversation } from "./conversation.js";
import { AssuanError } from "./errors.js";
import { KEY_COMMANDS } from "./key-commands.js";
import { PASSPHRASE_COMMANDS } from "./passphrase-commands.js";
import { SESSION_COMMANDS } from "./session-commands.js";

const COMMANDS = new Map<string, Command>(
  Object.entries({ ...SESSION_COMMANDS, ...KEY_COMMANDS, ...PASSPHRASE_COMMANDS, HELP: help }),
);

/** The commands of gpg-agent that keyward has its own way to do. */
const INSTEAD = new Map([
  ["GENKEY", "keyward key generate, or keyward subkey add"],
  ["IMPORT_KEY", "keyward key import"],
  ["EXPORT_KEY", "keyward key export --secret"],
  ["KEYWRAP_KEY", "keyward key import, or keyward key export --secret"],
  ["DELETE_KEY", "keyward key delete"],
  ["PASSWD", "keyward key passphrase"],
  ["READKEY", "keyward key export"],
  ["KEYATTR", "keyward key list --secret"],
  ["ISTRUSTED", "keyward trust why"],
  ["LISTTRUSTED", "keyward key list"],
  ["MARKTRUSTED", "keyward trust set"],
  ["GET_SECRET", "keyward secret get"],
  ["PUT_SECRET", "keyward secret put"],
]);

const SMARTCARD_COMMANDS = ["SCD", "LEARN", "KEYTOCARD"];
const GO_BACK = "to go back to gpg-agent, use: keyward gpg-agent disable";

/** These fail in the ordinary course of things, and so are not logged. */
const PROBES = ["HAVEKEY", "KEYINFO", "GETINFO", "SCD"];

/** Speaks gpg-agent's protocol. A command that fails keeps the connection. */
export async function serveGpg(agent: Agent, socket: Socket, desk: Desk): Promise<void> {
  const conversation = new Conversation(admitGuest(agent, socket, desk), desk);
  const { assuan } = conversation;

  await conversation.client.call("hello", { app: APP });
  await assuan.send("OK Pleased to meet you, this is keyward");

  while (!conversation.isOver) {
    let request: Request | undefined;

    try {
      const line = await assuan.readLine();
      if (line === undefined) return;

      request = parseRequest(line);
      const command = COMMANDS.get(request.command) ?? refuse;

      const remark = await command(conversation, request);
      await assuan.send(typeof remark === "string" ? `OK ${remark}` : "OK");
    } catch (error) {
      const { number, message } = AssuanError.from(error);

      // gpg shows its user only the number's own text. A line that is no command may be a secret.
      const name = request?.command ?? "";
      if ((COMMANDS.has(name) || INSTEAD.has(name)) && !PROBES.includes(name))
        agent.log(`gpg was refused ${name}: ${message}`);
      await assuan.send(`ERR ${number} ${message}`);
    }
  }
}

async function help({ assuan }: Conversation): Promise<void> {
  for (const name of COMMANDS.keys()) await assuan.send(`# ${name}`);
}

function refuse(_: Conversation, { command }: Request): never {
  const instead = INSTEAD.get(command);

  if (instead) throw new AssuanError("notSupported", `keyward does not do that for gpg; use: ${instead}`);
  if (SMARTCARD_COMMANDS.includes(command))
    throw new AssuanError("noSmartcardDaemon", `keyward has no smartcards; ${GO_BACK}`);
  throw new AssuanError("unknownCommand", `keyward has no such command; ${GO_BACK}`);
}
