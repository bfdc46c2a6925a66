import type { Curve } from "../algorithms.js";
import { loadPart } from "./openpgp-parts.js";

/** A curve as noble-curves has it. Unlike Node, that can sign and check a finished digest. */
export interface Weierstrass {
  Point: { CURVE(): Record<"p" | "a" | "b" | "n" | "Gx" | "Gy", bigint> };
  sign(digest: Uint8Array, scalar: Uint8Array, options: Options): { toBytes(format: "compact"): Uint8Array };
  verify(signature: Uint8Array, digest: Uint8Array, point: Uint8Array, options: Options): boolean;
}

interface Options {
  lowS: false;
  format?: "compact";
  extraEntropy?: true;
}

export async function loadWeierstrass({ name }: Curve): Promise<Weierstrass> {
  const { nobleCurves } = await loadPart("noble_curves");
  return nobleCurves.get(name.replace("nistp", "nistP")) as Weierstrass;
}
