import type { SecureContextOptions } from "node:tls";

/** One DER value. None here is longer than 65,535 bytes. */
function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  const length = body.length < 0x100 ? [0x81, body.length] : [0x82, body.length >> 8, body.length & 0xff];

  return Buffer.concat([Buffer.from([tag, ...(body.length < 0x80 ? [body.length] : length)]), body]);
}

const sequence = (...parts: Uint8Array[]): Buffer => der(0x30, ...parts);
const objectId = (hex: string): Buffer => der(0x06, Buffer.from(hex, "hex"));

/**
 * A throwaway X.509 certificate (RFC 5280 section 4.1), for a server that is known by its OpenPGP key. TLS needs
 * one, and nobody is asked to trust it. Node can read certificates but not make them.
 */
export function selfSignedCredentials(): SecureContextOptions {
  const { generateKeyPairSync, sign, X509Certificate } = process.getBuiltinModule("node:crypto");
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");

  const ed25519 = sequence(objectId("2b6570"));
  const name = sequence(der(0x31, sequence(objectId("550403"), der(0x0c, Buffer.from("keyward")))));
  const always = sequence(der(0x17, Buffer.from("700101000000Z")), der(0x18, Buffer.from("99991231235959Z")));
  const signed = sequence(
    der(0x02, Buffer.of(1)),
    ed25519,
    name,
    always,
    name,
    publicKey.export({ type: "spki", format: "der" }),
  );
  const certificate = sequence(signed, ed25519, der(0x03, Buffer.of(0), sign(null, signed, privateKey)));

  return {
    cert: new X509Certificate(certificate).toString(),
    key: privateKey.export({ type: "pkcs8", format: "pem" }),
  };
}
