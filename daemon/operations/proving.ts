import { causeOf, hasCode, KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import type { CheckedParams, Result } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import { concat, equal, toText } from "../pgp/bytes/octets.js";
import { type Bundle, mergeBundles, parseBundle, writeBundle } from "../pgp/certificates/bundle.js";
import { parseCertificate } from "../pgp/certificates/certificate.js";
import type { Incoming } from "../pgp/certificates/read.js";
import { mayBeIssuer } from "../pgp/certificates/self-signatures.js";
import { allKeys, viewAt } from "../pgp/certificates/view.js";
import { provesClaim, signClaim } from "../pgp/crypto/channel-proof.js";
import { tryParse } from "../pgp/failures.js";
import { splitPackets, Tag, writePacket } from "../pgp/packets/framing.js";
import { parseSignature } from "../pgp/packets/signature.js";
import { keyWeakness } from "../pgp/policy.js";
import { type Chosen, choose, chooseDefaultSigner } from "./choosing.js";
import type { Context } from "./context.js";
import { readKeys } from "./importing.js";
import { unlock, useIfReady } from "./unlocking.js";

// A proof on the wire is a signature packet, and then as much of its certificate as is needed to check it.

function leastOf({ keyring }: Context, { view, key }: Chosen): Uint8Array {
  const bundle = parseBundle(keyring.store.certificates.get(view.name.fingerprint)?.verified as Uint8Array);

  return writeBundle(
    bundle.filter(
      ({ tag, body }) =>
        tag === Tag.publicKey ||
        (tag === Tag.userId && toText(body) === view.name.userId) ||
        equal(body, key.body),
    ),
  );
}

export async function prove(
  context: Context,
  { key: spec, role, binding, passphrase, ask }: CheckedParams<"keys.prove">,
): Promise<Uint8Array> {
  const signer = spec
    ? choose(context, spec, { usage: "sign", legacy: false })
    : chooseDefaultSigner(context, false);
  const request = {
    ...signer,
    fingerprint: signer.key.fingerprint,
    purpose: "authenticate",
    passphrase,
  } as const;
  const { name } = signer.view;

  const secret = ask || passphrase ? await unlock(context, request) : await useIfReady(context, request);
  const claim = { fingerprint: name.fingerprint, role, binding };
  const signature = signClaim(claim, signer.key, secret, context.now);
  const proof = concat(writePacket(Tag.signature, signature), leastOf(context, signer));

  checkLimit("strangerFrame", proof.length, "use a key with fewer self-signatures");
  return proof;
}

function unproved(why: string): KeywardError {
  return new KeywardError(
    "BAD_SIGNATURE",
    `the proof does not hold: ${why}`,
    "somebody may be in between; check the address",
  );
}

/** What the keyring knows of the key counts too, since the other end would not send its own revocation. */
export async function checkProof(
  context: Context,
  { proof, role, binding }: CheckedParams<"keys.checkProof">,
): Promise<Result<"keys.checkProof">> {
  const { keyring } = context;
  checkLimit("strangerFrame", proof.length);

  const [first, ...rest] = tryParse(() => [...splitPackets(proof)]) ?? [];
  const signature = first?.tag === Tag.signature ? tryParse(() => parseSignature(first.body)) : undefined;
  if (!signature || rest.some(({ tag }) => tag === Tag.secretKey || tag === Tag.secretSubkey))
    throw unproved("it is malformed");

  const items: Incoming[] = [];
  const data = concat(...rest.map(({ tag, body }) => writePacket(tag, body)));
  await readKeys(context, { kind: "bytes", data }, async (batch) => void items.push(...batch)).catch(
    (error) => {
      throw hasCode(error, "NOT_OPENPGP", "CORRUPT_DATA", "TRUNCATED_DATA", "UNEXPECTED_DATA")
        ? unproved(causeOf(error))
        : error;
    },
  );

  const [sent, ...others] = items;
  if (sent?.kind !== "certificate" || others.length > 0) throw unproved("it has no usable certificate");

  const copies = [sent.verified, keyring.store.certificates.get(sent.fingerprint)?.verified].flatMap(
    (copy) => (copy ? [parseBundle(copy)] : []),
  );
  const view = viewAt(parseCertificate(writeBundle(mergeBundles(...(copies as [Bundle])))), context.moment());
  const signer = allKeys(view).find(
    ({ key, usage }) => usage.includes("sign") && mayBeIssuer(signature.issuer, key),
  );
  const entry = keyring.get(sent.fingerprint);

  if (!signer) throw unproved("it is not by a signing key of its certificate");
  if (
    signer.revocation ||
    signer.expired ||
    entry?.disabled ||
    keyWeakness(signer.key) ||
    keyWeakness(view.primary.key)
  )
    throw new KeywardError(
      "KEY_UNUSABLE",
      `key ${keyLabel(view.name)} is revoked, expired, disabled or weak`,
      "use another key",
    );

  if (!provesClaim(signature, { fingerprint: sent.fingerprint, role, binding }, signer.key))
    throw unproved("it is not for this connection");

  const best = entry && keyring.validities.of(entry, context.moment());
  return { ...view.name, userId: best?.userId ?? view.name.userId, validity: best?.validity ?? "unknown" };
}
