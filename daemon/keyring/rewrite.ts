import { KeywardError } from "../../proto/errors.js";
import { type Bundle, type Component, parseBundle, writeBundle } from "../pgp/certificates/bundle.js";
import { parseCertificate } from "../pgp/certificates/certificate.js";
import { ownParts, parseSecretKeys, secretPacketsIn, writeSecretKeys } from "../pgp/certificates/secrets.js";
import type { Packet } from "../pgp/packets/framing.js";
import type { CertificateRecord } from "../store/certificates.js";
import { recordOf } from "./record.js";
import type { Ring } from "./ring.js";

export interface Rewriting {
  /** What each part but the primary key becomes. Undefined removes it, with its secret. */
  part?(component: Component): Component | undefined;
  /** Secret key packets that take the place of those stored. */
  secrets?: Packet[];
}

/** Writes the secret key file, if there is one, and gives the record to store after it. */
export async function rewriteCertificate(
  ring: Ring,
  fingerprint: string,
  { part = (same) => same, secrets = [] }: Rewriting,
): Promise<CertificateRecord> {
  const { store } = ring;
  const [storedPackets, storedVerified] = [
    ring.packets(fingerprint),
    store.certificates.get(fingerprint)?.verified,
  ];
  if (!storedPackets || !storedVerified)
    throw new KeywardError("KEY_NOT_FOUND", "the key was deleted during the call", "import it again");

  const rewritten = (bytes: Uint8Array): Bundle => {
    const [primary, ...others] = parseBundle(bytes);
    return [primary, ...others.flatMap((component) => part(component) ?? [])];
  };
  const [all, own] = [rewritten(storedPackets), rewritten(storedVerified)];

  let file: Uint8Array | undefined;
  if (store.secretKeys.stampOf(fingerprint)) {
    const packets = [...secrets, ...secretPacketsIn(ring.secretKeys(fingerprint).file)];

    file = writeSecretKeys(ownParts(own, all, packets), packets);
    await store.secretKeys.write(fingerprint, file);
  }

  const verified = writeBundle(own);
  return recordOf(store, {
    certificate: parseCertificate(verified),
    packets: writeBundle(all),
    verified,
    secrets: file ? parseSecretKeys(file) : [],
  });
}
