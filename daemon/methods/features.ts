import { SCHEME_NAMES } from "../../proto/keyserver-urls.js";
import { LIMITS } from "../../proto/limits.js";
import { type Algorithm, type featuresMethods, transport } from "../../proto/methods/features.js";
import { keyAlgorithm } from "../../proto/methods/keys.js";
import { METHODS } from "../../proto/methods.js";
import { PROTOCOL, VERSION } from "../../proto/version.js";
import { AEAD_MODES, CIPHERS, Compression, CURVES, HASHES } from "../pgp/algorithms.js";
import { isWeakAlgorithm, LEAST_BITS, SIZED_KINDS } from "../pgp/policy.js";
import type { Handlers } from "./handler.js";

/** `option` is the one by which `encode` is told to write an algorithm of this kind. */
function describe(
  { name, id }: { name: string; id: number },
  option: "cipher" | "hash" | "aead" | "compression",
): Algorithm {
  if (isWeakAlgorithm({ name })) return { name, id, status: "legacy" };

  const isWritten = METHODS.encode.params.shape[option].safeParse(name).success;
  return { name, id, status: isWritten ? "standard" : "read-only" };
}

export const featuresHandlers: Handlers<keyof typeof featuresMethods> = {
  "features.get": () => ({
    version: VERSION,
    protocol: PROTOCOL,
    node: process.versions.node,
    openssl: process.versions.openssl,

    publicKeys: [
      ...SIZED_KINDS.map((name) => ({ name, leastBits: LEAST_BITS })),
      ...Object.keys(CURVES).map((name) => ({ name, leastBits: null })),
    ],
    newKeys: keyAlgorithm.options,
    ciphers: Object.values(CIPHERS).map((cipher) => ({
      ...describe(cipher, "cipher"),
      keySize: cipher.keySize,
      blockSize: cipher.blockSize,
    })),
    hashes: Object.values(HASHES).map((hash) => ({ ...describe(hash, "hash"), size: hash.size })),
    aead: Object.values(AEAD_MODES).map((mode) => describe(mode, "aead")),
    compression: Object.entries(Compression).map(([name, id]) => describe({ name, id }, "compression")),

    transports: transport.options,
    keyserverSchemes: SCHEME_NAMES,
    methods: Object.keys(METHODS),
    limits: Object.entries(LIMITS).map(([name, limit]) => ({ name, ...limit })),
  }),
};
