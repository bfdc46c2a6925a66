import type { Terminal } from "../../../proto/methods/agent.js";
import { fromLatin1, toText } from "../../pgp/bytes/octets.js";
import type { Request } from "./assuan.js";
import { type Command, type Conversation, PINENTRY_MODES } from "./conversation.js";
import { AssuanError } from "./errors.js";
import { GET_PASSPHRASE_OPTIONS } from "./passphrase-commands.js";

/** gpg warns at every use of an agent whose version is below its own. */
const VERSION_FOR_GPG = "2.99.0";
/** The most that an iterated S2K can hash, for the passwords that gpg derives keys from itself. */
const S2K_COUNT = 65_011_712;

const TERMINAL_OPTIONS = new Map<string, keyof Terminal>([
  ["ttyname", "tty"],
  ["ttytype", "term"],
  ["display", "display"],
  ["WAYLAND_DISPLAY", "waylandDisplay"],
]);

/** The options that are ignored describe the locale and the desktop, or offer what need not be taken up. */
function setOption(conversation: Conversation, { rest }: Request): void {
  const setting = toText(fromLatin1(rest)).replace(/^(--)?(putenv[= ] *)?/, "");
  const [, name = "", value = ""] = /^([^= ]*) *=? *(.*)$/s.exec(setting.trim()) ?? [];
  const field = TERMINAL_OPTIONS.get(name);

  if (field) {
    if (/\p{Cc}/u.test(value)) throw new AssuanError("parameter", `${name} holds a control character`);
    conversation.terminal = { ...conversation.terminal, [field]: value };
  } else if (name === "pinentry-mode") {
    const mode = PINENTRY_MODES.find((known) => known === value);
    if (!mode) throw new AssuanError("parameter", `the pinentry modes are ${PINENTRY_MODES.join(", ")}`);
    conversation.pinentryMode = mode;
  } else if (name === "use-cache-for-signing" && value !== "1") {
    throw new AssuanError(
      "notSupported",
      "keyward signs with a key that is unlocked; first run: keyward lock",
    );
  }
}

async function getInfo(
  { assuan }: Conversation,
  { operands: [topic, command, option = ""] }: Request,
): Promise<void> {
  switch (topic) {
    case "version":
      return assuan.sendData(VERSION_FOR_GPG);
    case "pid":
      return assuan.sendData(String(process.pid));
    case "s2k_count":
      return assuan.sendData(String(S2K_COUNT));
    case "cmd_has_option":
      if (command === "GET_PASSPHRASE" && GET_PASSPHRASE_OPTIONS.includes(option)) return;
      throw new AssuanError("false", "False");
    case "restricted":
    case "scd_running":
      throw new AssuanError("false", "False");
    default:
      throw new AssuanError("parameter", "keyward does not report that here; use: keyward status");
  }
}

export const SESSION_COMMANDS: Record<string, Command> = {
  NOP: () => {},
  OPTION: setOption,
  GETINFO: getInfo,

  RESET(conversation) {
    conversation.keygrip = undefined;
    conversation.digest = undefined;
  },

  BYE(conversation) {
    conversation.isOver = true;
    return "closing connection";
  },

  async UPDATESTARTUPTTY(conversation) {
    conversation.desk.terminal = await conversation.screen();
  },

  RELOADAGENT: ({ client }) => client.call("agent.lock", {}),

  /** Whoever kills gpg-agent wants its secrets forgotten. keyward has other clients, and stays. */
  async KILLAGENT(conversation) {
    await conversation.client.call("agent.lock", {});
    conversation.isOver = true;
    return "closing connection";
  },
};
