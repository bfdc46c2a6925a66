import { concat, fromLatin1, toLatin1, uint } from "../bytes/octets.js";
import type { PublicKey, PublicMaterial } from "../packets/public-key.js";
import { signed } from "./integers.js";

/** Each field after its length (RFC 4251 section 5). */
export function sshStrings(...fields: (Uint8Array | string)[]): Uint8Array {
  const encoded = fields.map((field) => (typeof field === "string" ? fromLatin1(field) : field));
  return concat(...encoded.flatMap((field) => [uint(field.length, 4), field]));
}

/** RFC 4253 section 6.6, RFC 5656 section 3.1 and RFC 8709 section 4. */
function fieldsOf(material: PublicMaterial): [type: string, ...(Uint8Array | string)[]] | undefined {
  if (material.kind === "rsa") return ["ssh-rsa", signed(material.e), signed(material.n)];
  if (material.kind !== "eddsa" && material.kind !== "ecdsa") return undefined;

  const { curve, point } = material;
  if (curve.name === "ed25519") return ["ssh-ed25519", point];
  return curve.name.startsWith("nistp") ? [`ecdsa-sha2-${curve.name}`, curve.name, point] : undefined;
}

/** A line for authorized_keys, with the comment that gpg gives it. Undefined if OpenSSH lacks the algorithm. */
export function sshLineOf({ material, keyId }: PublicKey): string | undefined {
  const fields = fieldsOf(material);
  return fields && `${fields[0]} ${btoa(toLatin1(sshStrings(...fields)))} openpgp:0x${keyId.slice(-8)}`;
}
