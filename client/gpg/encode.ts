import { type ErrorCode, hasCode, type KeywardError } from "../../proto/errors.js";
import type { EventOf } from "../../proto/events.js";
import type { Params, Result } from "../../proto/methods.js";
import { UsageError } from "../cli/command.js";
import type { Arguments } from "./arguments.js";
import { MODE, openDestination, openSource } from "./files.js";
import type { Gpg } from "./gpg.js";
import {
  AEAD_IDS,
  CIPHER_CHOICES,
  CIPHER_IDS,
  COMPRESSION_CHOICES,
  EXIT,
  type ExitCode,
  Failure,
  GPG_ERROR,
  HASH_CHOICES,
  HASH_IDS,
  mdcMethod,
  signatureClass,
} from "./vocabulary.js";

type Encode = Params<"encode">;

/** The reasons that INV_RECP and INV_SGNR give. gpg passes over a dead key as if it were not there. */
const REASONS = {
  KEY_NOT_FOUND: 1,
  KEY_EXPIRED: 1,
  KEY_REVOKED: 1,
  AMBIGUOUS_KEY: 2,
  KEY_UNUSABLE: 3,
  LEGACY_REQUIRED: 8,
  NO_SECRET_KEY: 9,
  LOW_VALIDITY: 10,
} as const satisfies Partial<Record<ErrorCode, number>>;

type KeyError = KeywardError & { code: keyof typeof REASONS };

function isKeyError(error: unknown): error is KeyError {
  return hasCode(error, ...(Object.keys(REASONS) as ErrorCode[]));
}

/** Signs, encrypts, or both. */
export async function encode(gpg: Gpg): Promise<ExitCode> {
  const { args } = gpg;
  const [file] = args.upTo("FILE");
  const passphrase = gpg.readPassphrase();
  const encryption = encryptionOf(gpg);
  const signing = await signingOf(gpg);

  const [agent, input] = await Promise.all([gpg.agent(), openSource(file)]);
  const output = await openDestination(gpg, MODE.public, file && file !== "-" ? file + suffixOf(args) : "-");
  const layout: Encode = {
    armor: args.has("armor") || output.isTerminal,
    text: args.has("textmode"),
    comment: args.last("comment") || undefined,
    fileName: args.last("set-filename"),
    compression: args.choice("compress-algo", COMPRESSION_CHOICES),
    legacy: args.has("legacy"),
  };
  const secrets: Encode = {
    passphrase: passphrase?.length ? passphrase : undefined,
    ...(args.has("symmetric") && { password: passphrase, askPassword: !passphrase }),
  };

  let cipher: EventOf<"cipher"> | undefined;
  try {
    const { signatures } = await agent.encode(
      [input.params, output.params, layout, secrets, encryption, signing],
      {
        ...input.call,
        ...output.call,
        onEvent: (event) => {
          if (event.type === "cipher") cipher = event;
        },
      },
    );
    output.commit();
    report(gpg, signatures, cipher);
    return EXIT.success;
  } catch (error) {
    if (!isKeyError(error)) throw error;
    throw (await blameRecipient(gpg, encryption, error)) ?? blameSigner(gpg, signing, error);
  }
}

function suffixOf(args: Arguments): string {
  if (args.has("armor") || args.has("clear-sign")) return ".asc";
  return args.has("detach-sign") ? ".sig" : ".gpg";
}

function encryptionOf({ args, out, trustsAll }: Gpg): Encode {
  const [named, hidden] = [args.all("recipient"), args.all("hidden-recipient")];
  if (!args.has("encrypt") && named.length + hidden.length > 0)
    out.log("WARNING: recipients (-r) given without using public key encryption");
  if (!args.has("encrypt") && !args.has("symmetric")) return {};

  const cipher = args.choice("cipher-algo", CIPHER_CHOICES);
  if (!args.has("encrypt")) return { cipher };

  if (named.length + hidden.length === 0) {
    out.status("NO_RECP", 0);
    throw new Failure(GPG_ERROR.noUserId, "there is nobody to encrypt to", "name a recipient with -r");
  }

  const recipients = args.has("throw-keyids")
    ? { hiddenTo: [...named, ...hidden] }
    : { to: named, hiddenTo: hidden };
  const validity: Encode = trustsAll
    ? { warnBelow: "unknown", failBelow: "unknown" }
    : { warnBelow: "unknown", requireValidity: true, assumeValid: args.all("trusted-key") };
  return { cipher, ...recipients, ...validity };
}

async function signingOf(gpg: Gpg): Promise<Encode> {
  const { args } = gpg;
  const [detached, clearsign] = [args.has("detach-sign"), args.has("clear-sign")];
  if (!args.has("sign") && !detached && !clearsign) return {};
  if (args.all("local-user").some((spec) => !spec.trim())) throw new UsageError("-u names no key");

  const signers = args.has("local-user") ? args.all("local-user") : await defaultSigner(gpg);
  return { sign: true, signers, detached, clearsign, hash: args.choice("digest-algo", HASH_CHOICES) };
}

/** Of several `--default-key`, the last whose secret is here. pass names every key that may sign a store. */
async function defaultSigner(gpg: Gpg): Promise<string[]> {
  const specs = gpg.args.all("default-key");

  for (const spec of specs.length > 1 ? specs.toReversed() : []) {
    if ((await gpg.findKeys([spec], { secret: true })).length > 0) return [spec];
  }
  return specs.slice(-1);
}

function report(
  { args, out }: Gpg,
  signatures: Result<"encode">["signatures"],
  encryption: EventOf<"cipher"> | undefined,
): void {
  const form = (args.has("detach-sign") && "D") || (args.has("clear-sign") && "C") || "S";
  const type = signatureClass(args.has("textmode") || args.has("clear-sign"));

  for (const { algorithmId, hash, created, signingFingerprint } of signatures) {
    const hashId = HASH_IDS[hash] ?? 0;
    out.status("BEGIN_SIGNING", `H${hashId}`);
    out.status("SIG_CREATED", form, algorithmId, hashId, type, created, signingFingerprint);
  }
  if (!encryption) return;

  const { cipher, mode } = encryption;
  out.status("BEGIN_ENCRYPTION", mdcMethod(mode), CIPHER_IDS[cipher] ?? 0, ...[AEAD_IDS[mode] ?? []].flat());
  out.status("END_ENCRYPTION");
}

/** An error does not say which spec it is about, so each is tried alone, on no data, until one fails alike. */
async function blameRecipient(gpg: Gpg, encryption: Encode, error: KeyError): Promise<Failure | undefined> {
  const { to = [], hiddenTo = [], ...rules } = encryption;
  const agent = await gpg.agent();

  for (const spec of [...to, ...hiddenTo]) {
    const trial = { ...rules, to: [spec], data: "", discard: true, legacy: gpg.args.has("legacy") };
    const outcome = await agent
      .encode(trial, { onConfirm: () => false })
      .catch((failure: unknown) => failure);
    if (!isKeyError(outcome) || outcome.message !== error.message) continue;

    const reason = REASONS[error.code];
    gpg.out.status("INV_RECP", reason, spec);
    return new Failure(
      reason === REASONS.KEY_NOT_FOUND ? GPG_ERROR.noPublicKey : GPG_ERROR.unusablePublicKey,
      error.message,
    );
  }
  return undefined;
}

function blameSigner({ out }: Gpg, { signers }: Encode, error: KeyError): Error {
  if (!signers) return error;

  const reason = error.code === "AMBIGUOUS_KEY" ? REASONS.AMBIGUOUS_KEY : REASONS.NO_SECRET_KEY;
  if (signers.length === 0) out.status("NO_SGNR", reason);
  else out.status("INV_SGNR", reason, signers.join(" "));

  const isAbsent = hasCode(error, "KEY_NOT_FOUND", "NO_SECRET_KEY");
  return new Failure(isAbsent ? GPG_ERROR.noSecretKey : GPG_ERROR.unusableSecretKey, error.message);
}
