import { concat, fromLatin1, toLatin1 } from "../bytes/octets.js";
import { type Packet, splitPackets, Tag } from "../packets/framing.js";
import { S2kType } from "../packets/s2k.js";
import { isSecretTag, parseSecretKey, type SecretKey } from "../packets/secret-key.js";
import { type Bundle, type Component, mergeBundles, writeBundle } from "./bundle.js";

/** The secret key packets in a transferable secret key. */
export function secretPacketsIn(file: Uint8Array): Packet[] {
  return [...splitPackets(file)].filter(({ tag }) => isSecretTag(tag));
}

export function parseSecretKeys(file: Uint8Array): SecretKey[] {
  return secretPacketsIn(file).map(parseSecretKey);
}

function identity(isPrimary: boolean, publicBody: Uint8Array): string {
  return `${isPrimary} ${toLatin1(publicBody)}`;
}

/**
 * Writes a transferable secret key (RFC 9580 section 10.2). Where `secrets` has a key twice, the first real
 * secret wins: nobody can check a protected newcomer without its passphrase, so it must not displace what
 * is known to work, and a stub must never displace anything.
 */
export function writeSecretKeys(bundle: Bundle, secrets: Packet[]): Uint8Array {
  const chosen = new Map<string, { packet: Packet; isStub: boolean }>();

  for (const packet of secrets) {
    const { key, protection } = parseSecretKey(packet);
    const name = identity(packet.tag === Tag.secretKey, key.body);
    const rival = chosen.get(name);

    if (!rival || (rival.isStub && protection !== "stub"))
      chosen.set(name, { packet, isStub: protection === "stub" });
  }

  const withSecret = (component: Component): Component => {
    const isPrimary = component.tag === Tag.publicKey;
    if (!isPrimary && component.tag !== Tag.publicSubkey) return component;

    const secret = chosen.get(identity(isPrimary, component.body))?.packet;
    return { ...component, ...(secret ?? (isPrimary ? stubFor(component) : {})) };
  };
  return writeBundle(bundle.map(withSecret));
}

/** The parts of `all` that are self-signed or hold a secret: nothing that a stranger could have added. */
export function ownParts(verified: Bundle, all: Bundle, secrets: Packet[]): Bundle {
  const bodies = new Set(secrets.map((packet) => toLatin1(parseSecretKey(packet).key.body)));
  const held = all.filter(({ tag, body }) => tag === Tag.publicSubkey && bodies.has(toLatin1(body)));

  return mergeBundles(verified, [verified[0], ...held.map((subkey) => ({ ...subkey, signatures: [] }))]);
}

/** GnuPG takes secret subkeys only under a secret primary key, so an absent one is written as its stub. */
function stubFor({ body }: Packet): Packet | undefined {
  if (body[0] !== 4) return undefined;
  return { tag: Tag.secretKey, body: concat(body, 255, 0, S2kType.gnupgStub, 0, fromLatin1("GNU"), 1) };
}
