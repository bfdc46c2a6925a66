import { equal } from "../bytes/octets.js";
import { tryParse } from "../failures.js";
import { parseSignature, type SignaturePacket } from "../packets/signature.js";
import { parseBundle, withoutLocalSignatures, writeBundle } from "./bundle.js";
import type { Certificate } from "./certificate.js";

/**
 * A certificate cut down to one user ID and the subkeys named, each with its latest self-signature. It tells
 * nothing of its owner's other names, or of who has certified them.
 */
export function minimalCertificate(
  packets: Uint8Array,
  { primary, userIds, subkeys }: Certificate,
  keep: { userId: string; subkeys: string[] },
): Uint8Array {
  const wanted = [
    // Direct key signatures do not all supersede each other: one may name a revoker.
    { body: primary.key.body, bindings: primary.bindings },
    ...userIds
      .filter(({ text }) => text === keep.userId)
      .map(({ body, bindings }) => ({ body, bindings: bindings.slice(-1) })),
    ...subkeys
      .filter(({ key }) => keep.subkeys.includes(key.fingerprint))
      .map(({ key, bindings }) => ({ body: key.body, bindings: bindings.slice(-1) })),
  ];

  const components = withoutLocalSignatures(parseBundle(packets)).flatMap((component) => {
    const { bindings } = wanted.find(({ body }) => equal(body, component.body)) ?? {};
    if (!bindings) return [];

    const signatures = bindings.flatMap(
      (binding) => component.signatures.find((body) => isBodyOf(binding, body)) ?? [],
    );
    return [{ ...component, signatures }];
  });
  return writeBundle(components);
}

function isBodyOf(signature: SignaturePacket, body: Uint8Array): boolean {
  const parsed = tryParse(() => parseSignature(body));
  return (
    parsed !== undefined && equal(parsed.covered, signature.covered) && equal(parsed.value, signature.value)
  );
}
