import type { KeyObject } from "node:crypto";
import { invalid } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import type { CheckedParams } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import { askNewSecret } from "../operations/asking.js";
import { type Chosen, choose, chooseDefaultSigner } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import { demand } from "../operations/permitting.js";
import { askForRecipients, chooseRecipients } from "../operations/recipients.js";
import { prepareEncryption } from "../operations/sealing.js";
import { isSmall, openDestination, openSource, transferHost } from "../operations/transfer.js";
import { borrow } from "../operations/unlocking.js";
import { HASHES, type Hash } from "../pgp/algorithms.js";
import type { EncodePlan } from "../pgp/messages/encode.js";
import { hashFor, keyWeakness } from "../pgp/policy.js";
import type { Handler } from "./handler.js";

type Params = CheckedParams<"encode">;

export const encode: Handler<"encode"> = async (given, context) => {
  const { agent, call } = context;
  const form = formOf(given);
  if (wantsEncryption(given) || !wantsSignature(given)) demand(context, "encrypt");

  const source = await openSource(context, given);
  const destination = await openDestination(context, given);

  const params =
    wantsEncryption(given) || wantsSignature(given)
      ? given
      : { ...given, to: await askForRecipients(context) };
  const recipients = await chooseRecipients(context, params);
  const signers = chooseSigners(context, params);
  for (const chosen of [...recipients, ...signers]) warnIfWeak(context, chosen);

  const hashes = signers.map((signer) => ({ key: signer.key, hash: chooseHash(signer, params) }));
  const password = await passwordOf(context, params);
  const isEncrypted = wantsEncryption(params);
  const encryption = isEncrypted ? await prepareEncryption(context, recipients, password, params) : undefined;

  const loans: (() => Promise<KeyObject>)[] = [];
  const { passphrase } = params;
  for (const { entry, view, key } of signers)
    loans.push(
      await borrow(context, { entry, view, fingerprint: key.fingerprint, purpose: "sign", passphrase }),
    );

  const checksum = encryption ? !encryption.mode : signers.some(({ key }) => key.version < 6);
  const plan: EncodePlan = {
    form,
    literal: {
      fileName: params.fileName ?? null,
      modified: null,
      eyesOnly: params.eyesOnly ?? false,
      text: params.text ?? false,
    },
    signers: hashes,
    created: Math.max(context.now, ...signers.map(({ key }) => key.created)),
    compression: params.compression,
    encryption,
    armor:
      params.armor || form === "cleartext"
        ? { comment: params.comment, checksum, lineEnds: params.lineEnds }
        : undefined,
  };

  const data = await agent.workers.run(isSmall(source) ? "here" : "streams", {
    name: "encode",
    input: { source, sink: destination.sink, plan },
    host: { signingKey: (signer) => (loans[signer] as () => Promise<KeyObject>)(), ...transferHost(context) },
    signal: call.signal,
  });
  await destination.commit();

  const signatures = signers.map((signer) => ({
    fingerprint: signer.view.name.fingerprint,
    signingFingerprint: signer.key.fingerprint,
    algorithmId: signer.key.algorithm,
    hash: chooseHash(signer, params).name,
    created: plan.created,
  }));
  return { data, signatures, warnings: context.warnings };
};

function wantsEncryption({ to, hiddenTo, toFilter, password, askPassword }: Params): boolean {
  return Boolean(to?.length || hiddenTo?.length || toFilter || password || askPassword);
}

function wantsSignature({ signers, sign, detached, clearsign }: Params): boolean {
  return Boolean(signers?.length || sign || detached || clearsign);
}

/** Refuses options that contradict each other, or whose neglect would leave data less protected than was meant. */
function formOf(params: Params): EncodePlan["form"] {
  const { detached, clearsign, armor, append, to, hiddenTo, cipher, aead } = params;
  const isEncrypted = wantsEncryption(params);

  if (detached && clearsign)
    throw invalid("a signature is either detached or clear", "choose one of the two");
  if ((detached || clearsign) && isEncrypted) {
    throw invalid(
      "a detached or clear signature leaves the data unencrypted",
      "to do both, sign inline, which is the default",
    );
  }
  if (!isEncrypted && wantsSignature(params) && (to || hiddenTo || cipher || aead)) {
    throw invalid(
      "there is nobody to encrypt to",
      "name a recipient, or leave out the encryption options to sign only",
    );
  }
  if (append && !(armor || detached || clearsign)) {
    throw invalid("binary messages cannot be read back once they are joined", "append with armor");
  }

  if (detached) return "detached";
  return clearsign ? "cleartext" : "message";
}

function chooseSigners(context: Context, params: Params): Chosen[] {
  const { signers = [], legacy = false } = params;
  checkLimit("signatures", signers.length);
  if (signers.length === 0) return wantsSignature(params) ? [chooseDefaultSigner(context, legacy)] : [];

  const chosen = signers.map((spec) => choose(context, spec, { usage: "sign", legacy }));
  return [...new Map(chosen.map((signer) => [signer.key.fingerprint, signer])).values()];
}

function chooseHash({ key, view }: Chosen, params: Params): Hash {
  const least = hashFor(key);
  const hash = params.hash ? HASHES[params.hash] : least;
  if (hash.size >= least.size) return hash;

  throw invalid(
    `${hash.name} is too short for key ${keyLabel(view.name)}`,
    `use ${least.name}, or leave the hash out`,
  );
}

function warnIfWeak(context: Context, { key, view }: Chosen): void {
  const weakness = keyWeakness(key) ?? keyWeakness(view.primary.key);
  if (weakness) context.warn({ code: "legacy", message: `key ${keyLabel(view.name)} is weak: ${weakness}` });
}

async function passwordOf(context: Context, params: Params): Promise<Uint8Array | undefined> {
  const password =
    params.password ?? (params.askPassword ? await askNewSecret(context, "encrypt") : undefined);

  if (password?.length === 0)
    throw invalid("the password is empty, and would protect nothing", "choose a password");
  return password;
}
