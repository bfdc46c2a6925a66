import type { RawKey } from "../../../proto/methods/raw.js";
import { fromLatin1, toHex, toText } from "../../pgp/bytes/octets.js";
import { LONGEST_LINE, type Request, textOf } from "./assuan.js";
import { allowOptions, type Command, type Conversation, hexOperand } from "./conversation.js";
import { AssuanError } from "./errors.js";

/** In place of an operand of GET_PASSPHRASE. */
const NONE = "X";

export const GET_PASSPHRASE_OPTIONS: string[] = [
  "data",
  "check",
  "no-ask",
  "repeat",
  "qualitybar",
  "newsymkey",
];

function cacheIdOf({ operands: [id] }: Request): string {
  if (id) return toText(fromLatin1(id));
  throw new AssuanError("parameter", "the cache ID is missing");
}

/** A cache ID is a keygrip, or else the name of one of gpg's secrets. */
async function keyCalled(conversation: Conversation, id: string): Promise<RawKey | undefined> {
  return (await conversation.keys([id]))[0];
}

/** The words of the prompt: the error, if gpg reports one, and then the description or else the label. */
function messageOf({ operands: [, error = NONE, label = NONE, description = NONE] }: Request): string {
  const parts = [error, description === NONE ? label : description];
  return textOf(parts.filter((part) => part !== NONE).join("+"));
}

async function findPassphrase(conversation: Conversation, request: Request): Promise<Uint8Array | null> {
  const { client } = conversation;
  const { options } = request;
  const id = cacheIdOf(request);
  const name = id === NONE ? undefined : id;

  const { secret } = await client.call("secrets.get", { name, ask: false });
  if (secret || options.has("no-ask")) return secret;

  if (conversation.mayPrompt) {
    const repeat = options.has("repeat") && options.get("repeat") !== "0";

    await conversation.directPrompts(true);
    return (await client.call("secrets.get", { name, message: messageOf(request), repeat })).secret;
  }

  const typed = await conversation.passphraseFromClient();
  if (name) await client.call("secrets.put", { name, secret: typed });
  return typed;
}

async function getPassphrase(conversation: Conversation, request: Request): Promise<string | undefined> {
  allowOptions(request, ...GET_PASSPHRASE_OPTIONS);

  const passphrase = await findPassphrase(conversation, request);
  if (!passphrase) throw new AssuanError("noData", "that passphrase is not cached");

  if (request.options.has("data")) return void (await conversation.assuan.sendData(passphrase));

  const hex = toHex(passphrase);
  if (`OK ${hex}\n`.length <= LONGEST_LINE) return hex;
  throw new AssuanError("tooMuchData", "that passphrase does not fit a line; ask for it with --data");
}

/** A key's passphrase is checked, and unlocks the key for as long as any other unlock does. */
async function presetPassphrase(conversation: Conversation, request: Request): Promise<void> {
  const { assuan, client } = conversation;
  allowOptions(request, "inquire");

  const name = cacheIdOf(request);
  const passphrase = request.options.has("inquire")
    ? await assuan.inquire("PASSPHRASE")
    : hexOperand(request.operands[2], "the passphrase");

  const key = await keyCalled(conversation, name);
  if (key) await client.call("agent.unlock", { key: `${key.subkey}!`, passphrase });
  else await client.call("secrets.put", { name, secret: passphrase });
}

async function clearPassphrase(conversation: Conversation, request: Request): Promise<void> {
  allowOptions(request, "mode");

  const name = cacheIdOf(request);
  const key = await keyCalled(conversation, name);
  if (key) await conversation.client.call("agent.lock", { key: key.fingerprint });
  await conversation.client.call("secrets.clear", { name });
}

export const PASSPHRASE_COMMANDS: Record<string, Command> = {
  GET_PASSPHRASE: getPassphrase,
  PRESET_PASSPHRASE: presetPassphrase,
  CLEAR_PASSPHRASE: clearPassphrase,
};
