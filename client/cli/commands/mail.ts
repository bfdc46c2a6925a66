import { causeOf, errorFromWire, KeywardError } from "../../../proto/errors.js";
import type { MailPart } from "../../../proto/methods/mail.js";
import type { Params, Result } from "../../../proto/methods.js";
import { counted, keyLabel, printable } from "../../../proto/text.js";
import type { Cli } from "../cli.js";
import {
  AT_OPTION,
  type Command,
  command,
  OUTPUT_OPTIONS,
  PASSPHRASE_OPTION,
  PASSWORD_OPTION,
  parseTime,
  UsageError,
  wholeNumber,
} from "../command.js";
import { describeImport, describeSignature } from "../format.js";
import { openInput, readSecretFile } from "../input.js";
import { openOutput, saveOrPrint } from "../output.js";

type Mail = Result<"mail.decode">;

const encode = command({
  name: "mail encode",
  operands: "[FILE]",
  summary: "Sign or encrypt a whole mail, as PGP/MIME.",
  options: {
    encrypt: { short: "e", help: "encrypt to To, Cc, Bcc and the sender" },
    recipient: {
      short: "r",
      value: "SPEC",
      repeats: true,
      help: "encrypt to this key in place of To and Cc",
    },
    "hidden-recipient": { short: "R", value: "SPEC", repeats: true, help: "and to this in place of Bcc" },
    sign: { short: "s", help: "sign, with the key of From" },
    signer: { short: "u", value: "SPEC", repeats: true, help: "sign with this key instead" },
    ...OUTPUT_OPTIONS,
    ...PASSPHRASE_OPTION,
    nested: { help: "sign and then encrypt, as two MIME layers" },
    "keep-bcc": { help: "leave the Bcc header in, for sendmail -t to read and remove" },
    "no-protect-headers": { help: "leave the headers unsigned, and the subject readable" },
    "no-autocrypt": { help: "do not put the sender's key in a header" },
    "fail-below": { value: "VALIDITY", help: "refuse a recipient who is less valid than marginal or full" },
    legacy: { help: "allow weak keys" },
  },
  examples: [
    "keyward mail encode --sign --encrypt --keep-bcc draft.eml | sendmail -t",
    "keyward mail encode --sign -o signed.eml < draft.eml",
  ],
  async run(cli, [file], flags) {
    const { encrypt, recipient: to, "hidden-recipient": hiddenTo, sign, signer: signers } = flags;
    if (!encrypt && !to && !hiddenTo && !sign && !signers)
      throw new UsageError(
        "the mail is to be neither signed nor encrypted",
        "give --sign, --encrypt or both",
      );

    const own: Params<"mail.encode"> = {
      passphrase: readSecretFile(cli, flags["passphrase-file"]),
      nested: flags.nested,
      keepBcc: flags["keep-bcc"],
      protectHeaders: !flags["no-protect-headers"],
      autocrypt: !flags["no-autocrypt"],
      failBelow: flags["fail-below"] as Params<"mail.encode">["failBelow"],
      legacy: flags.legacy,
    };
    const output = openOutput(cli, flags);
    const [agent, input] = await Promise.all([cli.connect(), openInput(cli, file)]);
    const result = await agent.mail.encode(
      [input.params, output.params, { encrypt, to, hiddenTo, sign, signers }, own],
      cli.cancellable(input.call, output.call),
    );

    if (result.bcc.length > 0 && !own.keepBcc) {
      const addresses = printable(result.bcc.join(", "));
      cli.warn(
        `the Bcc header was removed: deliver to ${addresses} as well, or use --keep-bcc with sendmail -t`,
      );
    }
    cli.print(result);
  },
});

const decode = command({
  name: "mail decode",
  operands: "[FILE]",
  summary: "Decrypt a whole mail and check its signatures, and give the MIME entity inside.",
  options: {
    ...OUTPUT_OPTIONS,
    part: { value: "N", help: "give only the content of this part, decoded; the first is 1" },
    ...PASSPHRASE_OPTION,
    ...PASSWORD_OPTION,
    "require-signature": { help: "fail unless a good signature covers the whole mail" },
    "import-keys": { help: "import the keys that the mail offers" },
    "fetch-signers": { help: "ask the keyservers for a signer's key that is not here" },
    legacy: { help: "read data with no integrity protection, and accept weak signatures" },
    ...AT_OPTION,
  },
  examples: ["keyward mail decode message.eml", "keyward mail decode message.eml --part 2 -o report.pdf"],
  async run(cli, [file], flags) {
    const number = wholeNumber(flags.part, "--part");
    const own: Params<"mail.decode"> = {
      contents: number !== undefined,
      passphrase: readSecretFile(cli, flags["passphrase-file"]),
      password: readSecretFile(cli, flags["password-file"]),
      requireSignature: flags["require-signature"],
      importKeys: flags["import-keys"],
      fetchSigners: flags["fetch-signers"],
      legacy: flags.legacy,
      at: parseTime(flags.at, "--at"),
    };
    const output = number === undefined ? openOutput(cli, flags) : { params: { discard: true }, call: {} };
    const [agent, input] = await Promise.all([cli.connect(), openInput(cli, file)]);
    const mail = await agent.mail.decode(
      [input.params, output.params, own],
      cli.cancellable(input.call, output.call),
    );

    if (number === undefined) cli.print(mail);
    else await saveOrPrint(cli, partOf(mail, number), flags);

    // After the data, so that on a terminal nothing in the data can pass for the last word.
    report(cli, mail);
  },
});

function partOf({ parts }: Mail, number: number): MailPart & { data: Uint8Array } {
  const part = parts[number - 1];
  if (!part)
    throw new KeywardError("INVALID_PARAMS", `the mail has ${counted(parts.length, "part")}`, "count from 1");
  if (part.error) throw errorFromWire(part.error);

  return { ...part, data: part.data ?? new Uint8Array() };
}

function report(cli: Cli, mail: Mail): void {
  const { encrypted, signatures, signerMatchesFrom, fromValidity, parts, offers, imported } = mail;
  const from = printable(mail.from ?? "nobody");
  const hasSections = parts.some(({ section, error }) => section > 0 || error);
  const isSigned = signatures.some(({ status }) => status === "good");

  if (encrypted)
    cli.note(signatures.length > 0 ? "The mail was encrypted." : "The mail was encrypted, and not signed.");
  else if (signatures.length === 0 && !hasSections) cli.warn("the mail is neither signed nor encrypted");

  for (const signature of signatures)
    cli[signature.status === "good" ? "note" : "tell"](...describeSignature(signature));
  if (signerMatchesFrom)
    cli.note(`  it bears the address in From, ${from}, whose validity is ${fromValidity}`);
  else if (isSigned) cli.warn(`the signer's key does not bear every address in From (${from})`);

  if (hasSections) cli.tell(...parts.map(describePart), "Read one part with --part N.");
  else if (parts.length > 1) cli.note(...parts.map(describePart));

  const offered = offers.flatMap(({ keys }) => keys.map((key) => `The mail offers key ${keyLabel(key)}`));
  if (imported) cli.note(...describeImport(imported));
  else if (offered.length > 0)
    cli.note(...new Set(offered), "  --import-keys imports, and does not make a key valid");
}

function describePart({ type, fileName, encrypted, signatures, error }: MailPart, index: number): string {
  const facts = [
    ...(encrypted ? ["encrypted"] : []),
    ...signatures.map((signature) => describeSignature(signature)[0]),
    ...(error ? [`not opened: ${causeOf(errorFromWire(error))}`] : []),
  ];
  const name = fileName ? ` ${JSON.stringify(printable(fileName))}` : "";

  return `Part ${index + 1}, ${type}${name}: ${facts.join("; ") || "not protected"}`;
}

export const MAIL: Command[] = [encode, decode];
