import { randomBytes } from "node:crypto";
import { fromLatin1, toLatin1 } from "../pgp/bytes/octets.js";
import { withLf } from "./encodings.js";
import { CRLF, type Field, joinMultipart, newField, writeEntity } from "./entity.js";

/** Everything has CRLF line ends, and OpenPGP data is armored. */
export type Layer =
  | { kind: "signed"; data: Uint8Array; signature: Uint8Array; hash: string }
  | { kind: "encrypted"; data: Uint8Array };

interface WrapRequest {
  fields: Field[];
  layer: Layer;
  lineEnds: "lf" | "crlf";
}

/** Writes the multipart of RFC 3156 section 4 or 5, under the given fields. */
export async function wrapLayer({ fields, layer, lineEnds }: WrapRequest): Promise<Uint8Array> {
  const boundary = `=_${randomBytes(16).toString("hex")}`;
  const { parameters, parts } = layer.kind === "signed" ? signed(layer) : encrypted(layer);
  const type = [`multipart/${layer.kind}`, ...parameters, `boundary="${boundary}"`].join(`;${CRLF} `);
  const text = writeEntity([...fields, newField("Content-Type", type)], joinMultipart(boundary, parts));

  return fromLatin1(lineEnds === "lf" ? withLf(text) : text);
}

interface Multipart {
  parameters: string[];
  parts: string[];
}

function signed({ data, signature, hash }: Layer & { kind: "signed" }): Multipart {
  const fields = [
    newField("Content-Type", 'application/pgp-signature; name="signature.asc"'),
    newField("Content-Description", "OpenPGP signature"),
  ];

  return {
    parameters: [`micalg=pgp-${hash}`, 'protocol="application/pgp-signature"'],
    parts: [toLatin1(data), writeEntity(fields, toLatin1(signature))],
  };
}

function encrypted({ data }: Layer): Multipart {
  const fields = [
    newField("Content-Type", 'application/octet-stream; name="encrypted.asc"'),
    newField("Content-Disposition", 'inline; filename="encrypted.asc"'),
  ];

  return {
    parameters: ['protocol="application/pgp-encrypted"'],
    parts: [
      writeEntity([newField("Content-Type", "application/pgp-encrypted")], `Version: 1${CRLF}`),
      writeEntity(fields, toLatin1(data)),
    ],
  };
}
