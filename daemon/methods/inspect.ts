import type { Part } from "../../proto/outcomes.js";
import type { Context } from "../operations/context.js";
import { findNamed } from "../operations/finding.js";
import { describeRecipients } from "../operations/opening.js";
import { openSource, transferHost } from "../operations/transfer.js";
import { findHash } from "../pgp/algorithms.js";
import type { SignaturePacket } from "../pgp/packets/signature.js";
import type { Handler } from "./handler.js";

export const inspect: Handler<"decode.inspect"> = async (params, context) => {
  const task = {
    input: await openSource(context, params),
    host: transferHost(context),
    signal: context.call.signal,
  };
  const outlines = await context.agent.workers.run("streams", { name: "outline", ...task });

  const parts = outlines.map(({ envelopes, signatures, ...plain }) => ({
    ...plain,
    recipients: envelopes ? describeRecipients(context, envelopes) : [],
    passwords: envelopes?.passwords.length ?? 0,
    mode: envelopes?.form.mode ?? null,
    cipher: (envelopes?.form.stated ?? envelopes?.passwords[0]?.cipher)?.name ?? null,
    signers: signatures.map((signature) => describeSigner(context, signature)),
  }));
  return { parts };
};

function describeSigner(context: Context, signature: SignaturePacket | undefined): Part["signers"][number] {
  const name =
    signature &&
    findNamed(context, signature.issuer).find(({ part }) => part.usage.includes("sign"))?.view.name;

  return {
    keyId: signature?.issuer.keyId ?? null,
    fingerprint: name?.fingerprint ?? null,
    userId: name?.userId ?? null,
    created: signature?.created ?? null,
    hash: (signature && findHash(signature.hash)?.name) ?? null,
  };
}
