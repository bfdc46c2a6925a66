import fc from "fast-check";
import { expect } from "vitest";
import { toHex } from "../../daemon/pgp/bytes/octets.js";
import { parseBundle } from "../../daemon/pgp/certificates/bundle.js";
import { parseCertificate } from "../../daemon/pgp/certificates/certificate.js";
import { foreignSignatures } from "../../daemon/pgp/certificates/certifications.js";
import { readKeyInput } from "../../daemon/pgp/certificates/read-input.js";
import { asOf, viewAt } from "../../daemon/pgp/certificates/view.js";
import { parseSignature } from "../../daemon/pgp/packets/signature.js";
import { key as keySchema } from "../../proto/keys.js";
import { inPieces } from "../support/data.js";
import { mutated, outcome, pieceSize, property, seeds, withPacketChanged } from "./fuzzing.js";

const LATER = asOf(4_000_000_000);

async function certificatesIn(pieces) {
  const found = [];

  for await (const item of readKeyInput(pieces)) if (item.kind === "certificate") found.push(item);
  return found;
}

/** Each part that counts as self-signed, with each thing that is said of it. */
function claimsOf({ fingerprint, verified }) {
  return parseBundle(verified).flatMap(({ tag, body, signatures }, index) => {
    const part = `${fingerprint} ${tag} ${toHex(body)}`;
    const statements = signatures.map((signature) => `${part} ${toHex(parseSignature(signature).covered)}`);

    return index === 0 ? statements : [part, ...statements];
  });
}

const SECRET_FILES = seeds(".key");
const ORIGINALS = await certificatesIn(SECRET_FILES);
const TRUE_CLAIMS = new Set(ORIGINALS.flatMap(claimsOf));

const publicFile = fc.constantFrom(...ORIGINALS.map(({ packets }) => packets));
const file = fc.oneof(publicFile, fc.constantFrom(...SECRET_FILES));

property(
  "a damaged key never gains a claim that its owner did not sign, and what is kept of it reads back the same",
  [fc.oneof(mutated(file), withPacketChanged(file)), pieceSize],
  async (data, size) => {
    const { value: found = [] } = await outcome(() => certificatesIn(inPieces(data, size)));

    for (const item of found) {
      const certificate = parseCertificate(item.verified);
      expect(viewAt(certificate, LATER).name.fingerprint).toBe(item.fingerprint);

      // A v3 key's user IDs need no signature.
      if (certificate.primary.key.version >= 4)
        expect(claimsOf(item).filter((claim) => !TRUE_CLAIMS.has(claim))).toEqual([]);

      const [again] = await certificatesIn([item.packets]);
      expect(toHex(again.verified)).toBe(toHex(item.verified));
    }
  },
);

const NEIGHBOUR = ORIGINALS.find(({ verified }) => parseCertificate(verified).userIds[0].text === "rsa");
const others = publicFile.filter((packets) => packets !== NEIGHBOUR.packets);

property(
  "a key with a damaged packet does not harm the keys on each side of it",
  [withPacketChanged(others)],
  async (data) => {
    const found = await certificatesIn([NEIGHBOUR.packets, data, NEIGHBOUR.packets]);
    expect([found[0], found.at(-1)].map(claimsOf)).toEqual([NEIGHBOUR, NEIGHBOUR].map(claimsOf));
  },
);

// A key's owner can sign anything, so the signatures are not checked here.
property(
  "whatever a certificate says of itself, it has a view or a typed error",
  [withPacketChanged(publicFile)],
  async (data) => {
    const { value: view } = await outcome(() => {
      const certificate = parseCertificate(data);

      foreignSignatures(parseBundle(data), certificate.primary.key);
      return viewAt(certificate, LATER);
    });
    if (!view) return;

    for (const field of ["photos", "revokers", "additionalRecipients"])
      keySchema.shape[field].parse(view[field]);
    for (const { expires, usage } of [view.primary, ...view.subkeys]) {
      keySchema.shape.expires.parse(expires ?? null);
      keySchema.shape.usage.parse(usage);
    }
  },
);
