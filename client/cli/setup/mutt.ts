import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { KeywardError } from "../../../proto/errors.js";
import { shellWord } from "../../../proto/text.js";
import { command } from "../command.js";
import { carryOut, type Step } from "../plan.js";
import { MARK, removing, SETUP_OPTIONS, splicing, writing } from "./file-steps.js";
import { defaultKey, namedKey } from "./own-key.js";
import { inConfigHome, inUserHome, ownProgram, quotable } from "./places.js";

// mutt builds and reads the MIME itself, and in its classic mode runs a command for each OpenPGP step.

const REMARK = "# Undo with: keyward setup mutt --undo";
const SOURCE_LINE = new RegExp(`^source .* ${REMARK}\\r?(\\n|$)`, "m");

/** A command passes through mutt's parser, its format strings and a shell, and these survive not all three. */
const UNQUOTABLE = /['\\\p{Cc}]/u;

function quoted(text: string): string {
  return `"${text.replace(/["$`\\]/g, "\\$&")}"`;
}

/** NeoMutt cuts a longer one short. */
const LONGEST_COMMAND = 255;

function inCommand(path: string): string {
  return shellWord(quotable(path, UNQUOTABLE, "mutt")).replaceAll("%", "%%");
}

/** mutt gives the recipients as bare words, having asked its user about any doubtful key. */
function encryptScript(ownKey: string | undefined, namesRecipients: boolean): string {
  const hiding = [
    "# mutt does not say who is in Bcc, so a mail to more than one other person names none of its keys.",
    "others=0",
    `for key; do [ "$key" = 0x${ownKey ?? ""} ] || others=$((others + 1)); done`,
    '[ "$others" -le 1 ] || options="$options --throw-keyids"',
    "",
  ];

  return [
    "#!/bin/sh",
    `# ${MARK}, for mutt to run with: FILE OPTIONS KEY...`,
    "file=$1 options=$2",
    "shift 2",
    "",
    ...(namesRecipients ? [] : hiding),
    'for key; do shift; set -- "$@" --recipient "$key"; done',
    `exec ${shellWord(ownProgram("keyward-gpg"))} --batch --quiet --output - --armor --textmode \\`,
    '  --encrypt --always-trust $options "$@" -- "$file"',
    "",
  ].join("\n");
}

function commands(script: string): Record<string, string> {
  const gpg = `${inCommand(ownProgram("keyward-gpg"))} --batch --quiet`;
  const read = `${gpg} --status-fd=2 --output -`;
  const write = `${gpg} --output - --armor --textmode`;
  const list = `${gpg} --with-colons --with-fingerprint --with-fingerprint`;
  const signer = "%?a?--local-user %a?";

  return {
    decode: `${read} %f`,
    decrypt: `${read} --decrypt %f`,
    verify: `${read} --verify %s %f`,
    sign: `${write} ${signer} --detach-sign %f`,
    clearsign: `${write} ${signer} --clearsign %f`,
    encrypt_only: `${inCommand(script)} %f '' %r`,
    encrypt_sign: `${inCommand(script)} %f '--sign ${signer}' %r`,
    import: `${gpg} --import %f`,
    export: `${gpg} --armor --export -- %r`,
    verify_key: `${gpg} --fingerprint --check-sigs -- %r`,
    list_pubring: `${list} --list-keys -- %r`,
    list_secring: `${list} --list-secret-keys -- %r`,
  };
}

function settingsText(ownKey: string | undefined, script: string): string {
  const lines = Object.entries(commands(script));
  if (lines.some(([, line]) => Buffer.byteLength(line) > LONGEST_COMMAND))
    throw new KeywardError(
      "IO_ERROR",
      "the path of keyward-gpg or of the configuration is too long for mutt",
      "use a shorter one",
    );

  return [
    `# ${MARK}: mutt's OpenPGP work, done by keyward-gpg.`,
    "set crypt_use_gpgme = no",
    "set pgp_use_gpg_agent = yes",
    "set crypt_protected_headers_write = yes",
    `set pgp_good_sign = ${quoted("^\\[GNUPG:\\] GOODSIG")}`,
    ...lines.map(([name, line]) => `set pgp_${name}_command = ${quoted(line)}`),
    ...(ownKey ? [`set pgp_default_key = 0x${ownKey}`, "set pgp_self_encrypt = yes"] : []),
    "",
  ].join("\n");
}

/** The first file that NeoMutt would read, or else a new one that both it and mutt will. */
function usersConfig(): string {
  const folders = [
    inConfigHome("neomutt"),
    inConfigHome("mutt"),
    inUserHome(".neomutt"),
    inUserHome(".mutt"),
  ];
  const inFolders = folders.flatMap((folder) => [`${folder}/neomuttrc`, `${folder}/muttrc`]);

  return [...inFolders, inUserHome(".neomuttrc")].find((path) => existsSync(path)) ?? inUserHome(".muttrc");
}

/** Adds the line that reads keyward's settings, last so that they win. */
function sourcing(config: string, settings: string): Step[] {
  const line = `source ${quoted(quotable(settings, /\p{Cc}/u, "mutt"))} ${REMARK}\n`;
  return splicing(config, SOURCE_LINE, line);
}

export const mutt = command({
  name: "setup mutt",
  operands: "",
  summary: "Have NeoMutt or mutt sign, encrypt and read mail with keyward.",
  options: {
    key: {
      short: "u",
      value: "SPEC",
      help: "sign with this key, and encrypt sent mail to it; by default the default key",
    },
    config: { value: "FILE", help: "add the line to this muttrc instead of the one that NeoMutt reads" },
    "name-recipients": { help: "keep key IDs in mail to several people, which gives away those in Bcc" },
    ...SETUP_OPTIONS,
  },
  examples: ["keyward setup mutt", "keyward setup mutt --undo"],
  async run(cli, _, flags) {
    const config = flags.config ? resolve(flags.config) : usersConfig();
    const settings = inConfigHome("keyward", "muttrc");
    const script = inConfigHome("keyward", "mutt-encrypt");
    if (flags.undo)
      return carryOut(
        cli,
        [...splicing(config, SOURCE_LINE, ""), ...[settings, script].flatMap(removing)],
        flags,
      );

    const agent = await cli.connect();
    const ownKey = (await (flags.key ? namedKey(agent, flags.key) : defaultKey(agent)))?.fingerprint;
    const steps = [
      ...writing(script, encryptScript(ownKey, flags["name-recipients"] ?? false), { mode: 0o755 }),
      ...writing(settings, settingsText(ownKey, script)),
      ...sourcing(config, settings),
    ];
    await carryOut(cli, steps, flags);

    if (!ownKey)
      cli.warn(
        "no key is the default, so you could not read the mail that you encrypt: run this again with --key SPEC",
      );
  },
});
