import type { Params } from "../../../proto/methods.js";
import type { Agent } from "../../agent.js";
import type { Handlers } from "../../handlers.js";
import type { Cli } from "../cli.js";
import {
  command,
  type Flags,
  OUTPUT_OPTIONS,
  PASSPHRASE_OPTION,
  PASSWORD_OPTION,
  UsageError,
} from "../command.js";
import { openInput, readSecretFile } from "../input.js";
import { openOutput } from "../output.js";
import { pickRecipients } from "../picker.js";
import { hasTerminal } from "../terminal.js";

type Encode = Params<"encode">;

const SHARED_OPTIONS = {
  signer: { short: "u", value: "SPEC", repeats: true, help: "sign with this key instead of the default one" },
  armor: { short: "a", help: "write text instead of binary, as is always done on a terminal" },
  ...OUTPUT_OPTIONS,
  append: { help: "add to the end of the -o file" },
  ...PASSPHRASE_OPTION,
  text: { short: "t", help: "the input is text, whose line ends may change on its way" },
  comment: { value: "TEXT", help: "put a Comment header in the armor" },
  compression: { value: "zip|zlib", help: "compress the data first" },
  hash: { value: "NAME", help: "sign with sha256, sha384, sha512, sha3-256 or sha3-512" },
  "file-name": { value: "NAME", help: "store this file name in the message" },
  legacy: { help: "allow weak keys" },
} as const;

function nobodyToEncryptTo(): UsageError {
  return new UsageError(
    "there is nobody to encrypt to",
    "name a recipient with -r SPEC, or use --password or --password-file",
  );
}

/** The agent cannot be left to ask: given a signer and no recipient, it would sign and not encrypt. */
async function askWhoFor(agent: Agent): Promise<string[]> {
  const to = await pickRecipients(agent, { spec: null, candidates: [] }, new AbortController().signal);
  if (!to) throw nobodyToEncryptTo();

  return to;
}

async function encode(
  cli: Cli,
  file: string | undefined,
  flags: Flags<typeof SHARED_OPTIONS>,
  own: Encode,
  { lacksRecipients = false } = {},
): Promise<void> {
  const passphrase = readSecretFile(cli, flags["passphrase-file"]);
  const output = openOutput(cli, flags);
  const [agent, input] = await Promise.all([cli.connect(), openInput(cli, file)]);

  const onRecipients: Handlers["onRecipients"] = (question, { signal }) =>
    pickRecipients(agent, question, signal);
  const picker = hasTerminal() ? { onRecipients } : {};

  const shared: Encode = {
    to: lacksRecipients ? await askWhoFor(agent) : undefined,
    signers: flags.signer,
    armor: flags.armor || output.isTerminal,
    append: flags.append,
    passphrase,
    text: flags.text,
    comment: flags.comment,
    compression: flags.compression as Encode["compression"],
    hash: flags.hash as Encode["hash"],
    fileName: flags["file-name"],
    legacy: flags.legacy,
  };
  cli.print(
    await agent.encode(
      [input.params, output.params, shared, own],
      cli.cancellable(input.call, output.call, picker),
    ),
  );
}

export const encrypt = command({
  name: "encrypt",
  operands: "[FILE]",
  summary: "Encrypt to keys or to a password, and sign if asked.",
  options: {
    recipient: {
      short: "r",
      value: "SPEC",
      repeats: true,
      help: "encrypt to this key; with none, a terminal offers a list",
    },
    "hidden-recipient": {
      short: "R",
      value: "SPEC",
      repeats: true,
      help: "the same, leaving its key ID out of the message",
    },
    password: { short: "c", help: "encrypt to a password, and ask for it" },
    ...PASSWORD_OPTION,
    sign: { short: "s", help: "sign as well" },
    ...SHARED_OPTIONS,
    cipher: { value: "NAME", help: "use aes128, aes192 or aes256, or camellia in those sizes" },
    aead: { value: "MODE", help: "write SEIPDv2 with ocb, gcm or eax; or none, for SEIPDv1" },
    "fail-below": {
      value: "VALIDITY",
      help: "refuse a recipient picked by name that is less valid than marginal or full",
    },
    "eyes-only": { help: "ask the reader to show the data and not save it" },
  },
  examples: [
    "keyward encrypt report.pdf -r ada@example.org -o report.pdf.pgp",
    "keyward encrypt -r ada@example.org --sign -a < note.txt",
    "keyward encrypt report.pdf --password-file password.txt -o sealed.pgp",
  ],
  async run(cli, [file], flags) {
    const {
      recipient: to,
      "hidden-recipient": hiddenTo,
      password: askPassword,
      "password-file": passwordFile,
    } = flags;
    const lacksRecipients = !to && !hiddenTo && !askPassword && !passwordFile;
    if (lacksRecipients && !hasTerminal()) throw nobodyToEncryptTo();

    const params: Encode = {
      to,
      hiddenTo,
      askPassword,
      password: readSecretFile(cli, passwordFile),
      sign: flags.sign,
      cipher: flags.cipher as Encode["cipher"],
      aead: flags.aead as Encode["aead"],
      eyesOnly: flags["eyes-only"],
      failBelow: flags["fail-below"] as Encode["failBelow"],
    };
    await encode(cli, file, flags, params, { lacksRecipients });
  },
});

export const sign = command({
  name: "sign",
  operands: "[FILE]",
  summary: "Sign, with the data inside the signature, beside it, or readable above it.",
  options: {
    detached: { short: "b", help: "write the signature alone" },
    clear: { help: "write the text, still readable, and then its signature" },
    ...SHARED_OPTIONS,
  },
  examples: [
    "keyward sign report.pdf --detached -o report.pdf.sig",
    "keyward sign note.txt --clear -u ada@example.org -o note.asc",
  ],
  async run(cli, [file], flags) {
    if (flags.detached && flags.clear) throw new UsageError("a signature is either --detached or --clear");
    await encode(cli, file, flags, { sign: true, detached: flags.detached, clearsign: flags.clear });
  },
});
