import { generateKeyPairSync, type JsonWebKey } from "node:crypto";
import type { KeyOptions, PartialConfig, PrivateKey } from "openpgp";
import type { KeyAlgorithm } from "../../../proto/methods/keys.js";
import { PublicKeyAlgorithm } from "../algorithms.js";
import { checksum, concat, EMPTY, mpi, uint } from "../bytes/octets.js";
import { Tag, writePacket } from "../packets/framing.js";
import { S2kUsage, type SecretKey } from "../packets/secret-key.js";
import { parseSecretKeys } from "./secrets.js";

interface Numbers {
  algorithm: KeyAlgorithm;
  version: 4 | 6;
  created: number;
}

export interface KeyRecipe extends Numbers {
  userId: string;
  /** Empty for none. */
  passphrase: string;
  expires: number | undefined;
}

export interface SubkeyRecipe extends Numbers {
  signs: boolean;
}

function curveOf({ algorithm, version }: Numbers): Pick<KeyOptions, "type" | "curve"> | undefined {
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
      return undefined;
  }
}

/**
 * openpgp.js would search for primes on Node's shared threads, where seconds of work hold up small calls and
 * file access. Here the search stays on the calling worker, which runs at a low priority.
 */
function rsaPacket(tag: number, { algorithm, version, created }: Numbers): Uint8Array {
  const generate = generateKeyPairSync as (type: "rsa", options: object) => unknown;
  const modulusLength = Number(algorithm.slice("rsa".length) || 3072);
  const { privateKey: jwk } = generate("rsa", { modulusLength, privateKeyEncoding: { format: "jwk" } }) as {
    privateKey: JsonWebKey;
  };
  const mpis = (...numbers: (string | undefined)[]): Uint8Array =>
    concat(...numbers.map((number) => mpi(Buffer.from(number ?? "", "base64url"))));

  // OpenPGP has the primes the other way round (RFC 9580 section 5.5.5.1).
  const [known, secret] = [mpis(jwk.n, jwk.e), mpis(jwk.d, jwk.q, jwk.p, jwk.qi)];
  const [count, sum] = version === 6 ? [uint(known.length, 4), EMPTY] : [EMPTY, checksum(secret)];

  return writePacket(
    tag,
    concat(version, uint(created, 4), PublicKeyAlgorithm.rsa, count, known, S2kUsage.none, secret, sum),
  );
}

/** Makes a transferable secret key, and an armored certificate that would revoke it. */
export async function generateKey(recipe: KeyRecipe): Promise<{ secretKey: Uint8Array; revocation: string }> {
  const openpgp = await import("openpgp");
  const { enums } = openpgp;
  const isV6 = recipe.version === 6;

  const config: PartialConfig = {
    v6Keys: isV6,
    aeadProtect: isV6,
    preferredAEADAlgorithm: enums.aead.ocb,
    s2kType: isV6 ? enums.s2k.argon2 : enums.s2k.iterated,
    s2kIterationCountByte: 255,
    nonDeterministicSignaturesViaNotation: false,
    showVersion: false,
  };
  const options = {
    // Given as a name alone, the text is written as it is, with no view taken on what an address looks like.
    userIDs: [{ name: recipe.userId }],
    passphrase: recipe.passphrase,
    date: new Date(recipe.created * 1000),
    keyExpirationTime: recipe.expires ? recipe.expires - recipe.created : 0,
    format: "binary" as const,
    config,
  };

  const curve = curveOf(recipe);
  const unsignedRsaKey = (): Promise<PrivateKey> =>
    openpgp.readPrivateKey({
      binaryKey: concat(rsaPacket(Tag.secretKey, recipe), rsaPacket(Tag.secretSubkey, recipe)),
    });

  const { privateKey, revocationCertificate } = curve
    ? await openpgp.generateKey({ ...options, ...curve })
    : await openpgp.reformatKey({ ...options, privateKey: await unsignedRsaKey() });
  const revocation = isV6 ? await withPrimaryKey(revocationCertificate, privateKey) : revocationCertificate;

  return { secretKey: privateKey, revocation };
}

/** A v6 revocation certificate must start with the key that it revokes (RFC 9580 section 10.1.3). */
async function withPrimaryKey(revocation: string, secretKey: Uint8Array): Promise<string> {
  const { armor, unarmor, enums } = await import("openpgp");
  const { key } = parseSecretKeys(secretKey)[0] as SecretKey;
  const packets = concat(
    writePacket(Tag.publicKey, key.body),
    (await unarmor(revocation)).data as Uint8Array,
  );

  return armor(
    enums.armor.publicKey,
    packets,
    undefined,
    undefined,
    "This is a revocation certificate",
    false,
  );
}

/** Makes a subkey with no protection. openpgp.js makes one only under a primary key, which is thrown away. */
export async function generateSubkey(recipe: SubkeyRecipe): Promise<SecretKey> {
  const curve = curveOf(recipe);
  if (!curve) return parseSecretKeys(rsaPacket(Tag.secretSubkey, recipe))[0] as SecretKey;

  const { privateKey } = await (await import("openpgp")).generateKey({
    ...curve,
    userIDs: [{ name: "discarded" }],
    subkeys: [{ sign: recipe.signs }],
    date: new Date(recipe.created * 1000),
    format: "binary",
    config: { v6Keys: recipe.version === 6 },
  });
  return parseSecretKeys(privateKey)[1] as SecretKey;
}
