import type { Params } from "../../../proto/methods.js";
import { keyLabel } from "../../../proto/text.js";
import { type Command, command, parseTime } from "../command.js";
import { namedKey } from "../setup/own-key.js";
import { edit, FORCE_OPTION, REVOCATION_OPTIONS } from "./edit.js";

type Preferences = Params<"keys.setPreferences">;

const list = (text: string | undefined): string[] | undefined =>
  text?.split(",").map((name) => name.trim().toLowerCase());

export const KEY_EDITS: Command[] = [
  command({
    name: "key default",
    operands: "SPEC",
    summary: "Choose the key that signs when none is named.",
    options: {},
    examples: ["keyward key default ada@example.org"],
    async run(cli, [spec = ""]) {
      const agent = await cli.connect();
      const key = await namedKey(agent, spec);

      cli.print(await agent.config.set({ name: "defaultKey", value: key.fingerprint }));
      cli.note(`The default key is now ${keyLabel({ keyId: key.keyId, userId: key.userIds[0]?.text })}.`);
    },
  }),
  edit({
    name: "key expire",
    method: "keys.setExpiry",
    operands: "SPEC DATE",
    summary: "Change when a key and its subkeys expire: a date, a span such as 2y, or never.",
    options: { subkey: { value: "KEY-ID", repeats: true, help: "change only this subkey" } },
    examples: ["keyward key expire ada@example.org 2y"],
    params: ([date], flags) => ({
      expires: date === "never" ? undefined : parseTime(date, "DATE"),
      subkeys: flags.subkey,
    }),
  }),
  edit({
    name: "key preferences",
    method: "keys.setPreferences",
    operands: "SPEC",
    summary: "Change the algorithms that a key asks senders for.",
    options: {
      ciphers: { value: "LIST", help: "best first, with commas between" },
      hashes: { value: "LIST", help: "the same" },
      compression: { value: "LIST", help: "the same" },
      seipd2: { help: "announce SEIPDv2, which GnuPG cannot read" },
      "no-seipd2": { help: "stop announcing it" },
    },
    examples: ["keyward key preferences ada@example.org --ciphers aes256,aes128 --compression none"],
    params: (_, flags) => ({
      ciphers: list(flags.ciphers) as Preferences["ciphers"],
      hashes: list(flags.hashes) as Preferences["hashes"],
      compression: list(flags.compression) as Preferences["compression"],
      seipd2: flags["no-seipd2"] ? false : flags.seipd2,
    }),
  }),
  edit({
    name: "key disable",
    method: "keys.disable",
    signs: false,
    operands: "SPEC",
    summary: "Keep a key from being encrypted to or signed with.",
    options: {},
    examples: ["keyward key disable bea@example.org"],
  }),
  edit({
    name: "key enable",
    method: "keys.enable",
    signs: false,
    operands: "SPEC",
    summary: "Let a disabled key be used again.",
    options: {},
    examples: ["keyward key enable bea@example.org"],
  }),
  edit({
    name: "key revoke",
    method: "keys.revoke",
    operands: "SPEC",
    summary: "Revoke a key for good. Then export it to those who have it.",
    options: {
      ...REVOCATION_OPTIONS,
      revoker: { short: "u", value: "SPEC", help: "sign as this designated revoker" },
      ...FORCE_OPTION,
    },
    examples: ["keyward key revoke ada@example.org --reason superseded"],
    params: (_, { reason, comment, revoker, force }) => ({
      reason: reason as Params<"keys.revoke">["reason"],
      comment,
      revoker,
      force,
    }),
  }),
  edit({
    name: "key add-revoker",
    method: "keys.addRevoker",
    operands: "SPEC REVOKER",
    summary: "Let another key revoke this one. This cannot be undone.",
    options: {},
    examples: ["keyward key add-revoker ada@example.org bea@example.org"],
    params: ([revoker]) => ({ revoker }),
  }),
  edit({
    name: "key add-recipient",
    method: "keys.addRecipient",
    operands: "SPEC RECIPIENT",
    summary: "Ask that messages to a key also go to another.",
    options: { mandatory: { help: "a sender who enforces such requests may not leave it out" } },
    examples: ["keyward key add-recipient ada@example.org recovery@example.org"],
    params: ([recipient], { mandatory }) => ({ recipient, mandatory }),
  }),
  edit({
    name: "key remove-recipient",
    method: "keys.removeRecipient",
    operands: "SPEC RECIPIENT",
    summary: "Stop asking that messages to a key also go to another.",
    options: {},
    examples: ["keyward key remove-recipient ada@example.org recovery@example.org"],
    params: ([recipient]) => ({ recipient }),
  }),
];
