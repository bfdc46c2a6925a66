import { KeywardError } from "../../../proto/errors.js";
import type { AgentEvent } from "../../../proto/events.js";
import type { Params, Result } from "../../../proto/methods.js";
import type { Signature } from "../../../proto/outcomes.js";
import type { Cli } from "../cli.js";
import {
  AT_OPTION,
  command,
  type Flags,
  OUTPUT_OPTIONS,
  PASSPHRASE_OPTION,
  PASSWORD_OPTION,
  parseTime,
  UsageError,
} from "../command.js";
import { describeImport, describeSignature } from "../format.js";
import { openInput, readSecretFile, readSmallFile } from "../input.js";
import { openOutput } from "../output.js";

const SHARED_OPTIONS = {
  ...OUTPUT_OPTIONS,
  ...PASSPHRASE_OPTION,
  ...PASSWORD_OPTION,
  legacy: { help: "read data with no integrity protection, and accept weak signatures" },
  "fetch-signers": { help: "ask the keyservers for a signer's key that is not here" },
  ...AT_OPTION,
  "keep-line-ends": { help: "leave the CRLF line ends of text as they are stored" },
} as const;

async function decode(
  cli: Cli,
  file: string | undefined,
  flags: Flags<typeof SHARED_OPTIONS>,
  own: Params<"decode">,
): Promise<Result<"decode">> {
  const shared: Params<"decode"> = {
    passphrase: readSecretFile(cli, flags["passphrase-file"]),
    password: readSecretFile(cli, flags["password-file"]),
    legacy: flags.legacy,
    fetchSigners: flags["fetch-signers"],
    at: parseTime(flags.at, "--at"),
    lineEnds: flags["keep-line-ends"] ? "stored" : undefined,
  };
  const output = openOutput(cli, flags);
  const [agent, input] = await Promise.all([cli.connect(), openInput(cli, file)]);

  const checked: Signature[] = [];
  const onEvent = (event: AgentEvent): void => {
    if (event.type === "signature") checked.push(withoutType(event));
    if (event.type === "output" && event.eyesOnly && !output.isTerminal)
      cli.warn("the sender asks that this be shown and not saved");
  };

  try {
    const result = await agent.decode(
      [input.params, output.params, shared, own],
      cli.cancellable(input.call, output.call, { onEvent }),
    );

    // After the data, so that on a terminal nothing in the data can pass for the last word.
    if (checked.length > 0)
      cli[checked.every(({ status }) => status === "good") ? "note" : "tell"](
        ...checked.flatMap(describeSignature),
      );
    cli.print(result);
    return result;
  } catch (error) {
    if (error instanceof KeywardError && checked.length > 0) cli.print({ signatures: checked });
    throw error;
  }
}

function withoutType({ type: _, ...signature }: AgentEvent & { type: "signature" }): Signature {
  return signature;
}

export const decrypt = command({
  name: "decrypt",
  operands: "[FILE]",
  summary: "Decrypt a message, and check any signatures in it.",
  options: {
    ...SHARED_OPTIONS,
    "session-key-file": { value: "FILE", help: "open it with the session key in this file, as CIPHER:HEX" },
    "pass-through": { help: "also copy the text around armored blocks, which is not protected" },
    "import-keys": { help: "import any keys that the input holds" },
  },
  examples: [
    "keyward decrypt report.pdf.pgp -o copy.pdf",
    "keyward decrypt sealed.pgp --password-file password.txt | wc -c",
  ],
  async run(cli, [file], flags) {
    const sessionKey = readSecretFile(cli, flags["session-key-file"])?.toString().trim();
    const own = { sessionKey, passThrough: flags["pass-through"], importKeys: flags["import-keys"] };
    const { sections, imported } = await decode(cli, file, flags, own);

    if (imported) cli.note(...describeImport(imported));
    if (sections.some(({ kind }) => kind !== "keys") && !sections.some(({ encrypted }) => encrypted))
      cli.warn("the input was not encrypted");
  },
});

export const verify = command({
  name: "verify",
  operands: "[FILE]",
  summary: "Check a signature, and give the signed data only if it is good.",
  options: {
    signature: { short: "s", value: "SIG", help: "the detached signature of FILE" },
    ...SHARED_OPTIONS,
  },
  examples: [
    "keyward verify report.pdf --signature report.pdf.sig",
    "keyward verify note.asc -o checked.txt",
  ],
  async run(cli, [file = "-"], flags) {
    if (flags.signature === "-" && file === "-")
      throw new UsageError("the data and its signature cannot both come from standard input");

    const signature = flags.signature === undefined ? undefined : readSmallFile(flags.signature);
    await decode(cli, file, flags, { signature, requireSignature: true });
  },
});
