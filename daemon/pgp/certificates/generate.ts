import type { KeyOptions } from "openpgp";
import type { KeyAlgorithm } from "../../../proto/methods/keys.js";
import type { SecretKey } from "../packets/secret-key.js";
import { parseSecretKeys } from "./secrets.js";

export interface KeyRecipe {
  userId: string;
  /** Empty for none. */
  passphrase: string;
  algorithm: KeyAlgorithm;
  version: 4 | 6;
  created: number;
  expires: number | undefined;
}

export type SubkeyRecipe = Pick<KeyRecipe, "algorithm" | "version" | "created"> & { signs: boolean };

function typeOf({
  algorithm,
  version,
}: Pick<KeyRecipe, "algorithm" | "version">): Pick<KeyOptions, "type" | "curve" | "rsaBits"> {
  switch (algorithm) {
    case "ed25519":
      // GnuPG reads these curves only in their legacy encoding, which v6 forbids.
      return version === 6 ? { type: "curve25519" } : { type: "ecc", curve: "ed25519Legacy" };
    case "ed448":
      return { type: "curve448" };
    case "nistp256":
      return { type: "ecc", curve: "nistP256" };
    case "nistp384":
      return { type: "ecc", curve: "nistP384" };
    case "nistp521":
      return { type: "ecc", curve: "nistP521" };
    default:
      return { type: "rsa", rsaBits: Number(algorithm.slice("rsa".length) || 3072) };
  }
}

/** Makes a transferable secret key, and an armored certificate that would revoke it. */
export async function generateKey(recipe: KeyRecipe): Promise<{ secretKey: Uint8Array; revocation: string }> {
  const openpgp = await import("openpgp");
  const { enums } = openpgp;
  const isV6 = recipe.version === 6;

  const { privateKey, revocationCertificate } = await openpgp.generateKey({
    ...typeOf(recipe),
    // Given as a name alone, the text is written as it is, with no view taken on what an address looks like.
    userIDs: [{ name: recipe.userId }],
    passphrase: recipe.passphrase,
    date: new Date(recipe.created * 1000),
    keyExpirationTime: recipe.expires ? recipe.expires - recipe.created : 0,
    format: "binary",
    config: {
      v6Keys: isV6,
      aeadProtect: isV6,
      preferredAEADAlgorithm: enums.aead.ocb,
      s2kType: isV6 ? enums.s2k.argon2 : enums.s2k.iterated,
      s2kIterationCountByte: 255,
      nonDeterministicSignaturesViaNotation: false,
      showVersion: false,
    },
  });
  return { secretKey: privateKey, revocation: revocationCertificate };
}

/** Makes a subkey with no protection. openpgp.js makes one only under a primary key, which is thrown away. */
export async function generateSubkey(recipe: SubkeyRecipe): Promise<SecretKey> {
  const { privateKey } = await (await import("openpgp")).generateKey({
    ...typeOf({ ...recipe, algorithm: "ed25519" }),
    userIDs: [{ name: "discarded" }],
    subkeys: [{ ...typeOf(recipe), sign: recipe.signs }],
    date: new Date(recipe.created * 1000),
    format: "binary",
    config: { v6Keys: recipe.version === 6 },
  });
  return parseSecretKeys(privateKey)[1] as SecretKey;
}
