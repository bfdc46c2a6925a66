import { existsSync } from "node:fs";
import { hasCode } from "../../proto/errors.js";
import type { AgentEvent } from "../../proto/events.js";
import type { Params, Result } from "../../proto/methods.js";
import type { Section } from "../../proto/outcomes.js";
import { UsageError } from "../cli/command.js";
import { readSmallFile } from "../cli/input.js";
import { type Envelopes, reportEnvelopes } from "./envelopes.js";
import { type Destination, MODE, NOWHERE, openDestination, openSource } from "./files.js";
import type { Gpg } from "./gpg.js";
import { reportSignatures } from "./signatures.js";
import { AEAD_IDS, CIPHER_IDS, EXIT, type ExitCode, Failure, GPG_ERROR, mdcMethod } from "./vocabulary.js";

const SUFFIX = /(?<=[^/])\.(gpg|pgp|asc|sig|sign)$/;

/** The reasons that NODATA gives. */
const NO_DATA = { armor: 1, packet: 2, invalidPacket: 3, signature: 4 };

export async function decrypt(gpg: Gpg): Promise<ExitCode> {
  const { args } = gpg;
  const [file] = args.upTo("FILE");
  if (args.has("list-only")) return listOnly(gpg, file);

  const given = gpg.readPassphrase();
  const secret = given?.length ? given : undefined;
  const output = await openDestination(gpg, MODE.secret, args.has("decrypt") ? "-" : plainName(gpg, file));

  return decode(gpg, file, output, { passphrase: secret, password: secret });
}

/** With no command, gpg writes FILE.gpg to FILE. */
function plainName({ args }: Gpg, file = "-"): string {
  if (file === "-" || args.has("output")) return "-";
  if (SUFFIX.test(file)) return file.replace(SUFFIX, "");

  throw new UsageError(`${file}: unknown suffix`, "name the output with -o, or print it with --decrypt");
}

export async function verify(gpg: Gpg): Promise<ExitCode> {
  const { args } = gpg;
  const [first = "-", second] = args.upTo("SIGNATURE", "FILE");
  if (first === "-" && second === "-")
    throw new UsageError("the data and its signature cannot both come from standard input");

  const data = second ?? (await impliedData(gpg, first));
  const output = data === undefined && args.has("output") ? await openDestination(gpg, MODE.secret) : NOWHERE;
  const signature = data === undefined ? undefined : readSmallFile(first);

  return decode(gpg, data ?? first, output, { signature, verifyOnly: true });
}

/** A person, but never a script, may leave out the FILE that FILE.sig signs. */
async function impliedData(gpg: Gpg, file: string): Promise<string | undefined> {
  const sibling = file.replace(SUFFIX, "");
  if (sibling === file || !existsSync(sibling)) return undefined;

  const parts = await inspect(gpg, file);
  if (parts.some(({ kind }) => kind !== "signature")) {
    gpg.out.log(`WARNING: not a detached signature; file '${sibling}' was NOT verified!`);
    return undefined;
  }
  if (gpg.args.has("batch")) throw new UsageError("no signed data", "name it after the signature");

  gpg.out.log(`assuming signed data in '${sibling}'`);
  return sibling;
}

async function inspect(gpg: Gpg, file: string | undefined): Promise<Result<"decode.inspect">["parts"]> {
  const [agent, input] = await Promise.all([gpg.agent(), openSource(file)]);

  try {
    return (await agent.inspect(input.params, input.call)).parts;
  } catch (error) {
    reportBadInput(gpg, error);
    throw error;
  }
}

async function listOnly(gpg: Gpg, file: string | undefined): Promise<ExitCode> {
  for (const part of await inspect(gpg, file)) {
    if (part.kind !== "encrypted") continue;

    await reportEnvelopes(gpg, part, "listed");
    gpg.out.status("BEGIN_DECRYPTION");
    gpg.out.status("END_DECRYPTION");
  }
  return EXIT.success;
}

/** Status lines cannot say that only a part of the output was signed or encrypted, so it takes one message. */
async function decode(
  gpg: Gpg,
  file: string | undefined,
  output: Destination,
  own: Params<"decode">,
): Promise<ExitCode> {
  const [agent, input] = await Promise.all([gpg.agent(), openSource(file)]);
  const shared = { oneMessage: true, reportBadSignatures: true, legacy: gpg.args.has("legacy") };

  let envelopes: Envelopes | undefined;
  const onEvent = (event: AgentEvent): void => {
    if (event.type === "recipients") envelopes ??= { ...event, cipher: null, mode: null };
    if (event.type === "cipher" && envelopes?.cipher === null)
      envelopes = { ...envelopes, cipher: event.cipher, mode: event.mode };
  };

  let result: Result<"decode">;
  try {
    const call = { ...input.call, ...output.call, onEvent };
    result = await agent.decode([input.params, output.params, shared, own], call);
    output.commit();
  } catch (error) {
    await (envelopes ? reportUnopened(gpg, envelopes) : reportBadInput(gpg, error));
    throw error;
  }

  if (envelopes) return reportOpened(gpg, envelopes, result);
  if (!own.verifyOnly || result.signatures.length > 0) return reportContent(gpg, result);

  gpg.out.status("NODATA", NO_DATA.signature);
  throw new Failure(GPG_ERROR.noData, "no signature found", "the signature comes first, and then the data");
}

function reportContent(gpg: Gpg, { sections, signatures }: Result<"decode">): ExitCode {
  const { kind, literal } = sections.find((section) => section.kind !== "keys") as Section;
  const isShown = !gpg.args.has("verify") || gpg.args.has("output");

  if (literal || (kind === "cleartext" && isShown)) {
    const format = Buffer.from(literal?.text === false ? "b" : "t").toString("hex");
    gpg.out.status("PLAINTEXT", format, literal?.modified ?? 0, Buffer.from(literal?.fileName ?? ""));
  }
  return reportSignatures(gpg, signatures);
}

async function reportOpened(gpg: Gpg, envelopes: Envelopes, result: Result<"decode">): Promise<ExitCode> {
  const { out } = gpg;
  const mode = envelopes.mode ?? "";

  await reportEnvelopes(gpg, envelopes, "opened");
  out.status("BEGIN_DECRYPTION");
  out.status(
    "DECRYPTION_INFO",
    mdcMethod(mode),
    CIPHER_IDS[envelopes.cipher ?? ""] ?? 0,
    AEAD_IDS[mode] ?? 0,
  );
  const exit = reportContent(gpg, result);

  out.status("DECRYPTION_OKAY");
  if (mode !== "cfb") out.status("GOODMDC");
  out.status("END_DECRYPTION");
  return exit;
}

async function reportUnopened(gpg: Gpg, envelopes: Envelopes): Promise<void> {
  await reportEnvelopes(gpg, envelopes, "failed");
  for (const keyword of ["BEGIN_DECRYPTION", "DECRYPTION_FAILED", "END_DECRYPTION"]) gpg.out.status(keyword);
}

function reportBadInput({ out }: Gpg, error: unknown): void {
  if (hasCode(error, "NOT_OPENPGP")) {
    out.status("NODATA", NO_DATA.armor);
    out.status("NODATA", NO_DATA.packet);
  } else if (hasCode(error, "CORRUPT_DATA", "TRUNCATED_DATA")) {
    if (/armor/.test(error.message)) out.status("BADARMOR");
    out.status("NODATA", NO_DATA.invalidPacket);
  } else if (hasCode(error, "UNEXPECTED_DATA")) {
    out.status("UNEXPECTED", 0);
  }
}
