import { isUtf8 } from "node:buffer";
import type { Mailbox } from "postal-mime";
import { fromLatin1, toText } from "../pgp/bytes/octets.js";
import { fromBase64, fromQuotedPrintable } from "./encodings.js";
import {
  type Entity,
  type Field,
  firstValue,
  newField,
  TEXT_PARAMETERS,
  transferEncodingOf,
  unfolded,
  writeEntity,
} from "./entity.js";

// What the bytes of one part mean: character sets, names and addresses. postal-mime knows those,
// and is shown one part at a time, because it joins the parts of whatever it is given.

const OPAQUE = "application/octet-stream";

let loading: Promise<typeof import("postal-mime")> | undefined;

function library(): Promise<typeof import("postal-mime")> {
  loading ??= import("postal-mime");
  return loading;
}

async function parse(fields: Field[], body: string): Promise<import("postal-mime").Email> {
  return (await library()).default.parse(fromLatin1(writeEntity(fields, body)));
}

/** The body without its transfer encoding. */
export function decodedBody(entity: Entity): string {
  const encoding = transferEncodingOf(entity);

  if (encoding === "base64") return fromBase64(entity.body);
  return encoding === "quoted-printable" ? fromQuotedPrintable(entity.body) : entity.body;
}

/** Decoded bytes as the text that their entity says they are, with LF line ends and flowed lines joined. */
export async function textOf({ type, parameters }: Entity, bytes: string): Promise<string> {
  const kept = TEXT_PARAMETERS.flatMap((name) => {
    const value = parameters.get(name);
    return value && /^[\w.:-]+$/.test(value) ? [`${name}="${value}"`] : [];
  });
  const fields = [
    newField("Content-Type", [type, ...kept].join("; ")),
    newField("Content-Transfer-Encoding", "base64"),
  ];

  // As one line of base64, which the library neither takes line by line nor gives a last line end.
  const { text, html } = await parse(fields, Buffer.from(bytes, "latin1").toString("base64"));
  return (type === "text/html" ? html : text) ?? "";
}

/** A mail's header gives the character set of its armor, which is seldom that of the text inside. */
export function inlineCharset(plaintext: Uint8Array, declared = "us-ascii"): string {
  if (isUtf8(plaintext) && !/^iso-2022-/i.test(declared)) return "utf-8";
  return /^(?!us-ascii|utf-)[\w.:-]{1,40}$/i.test(declared) ? declared : "windows-1252";
}

export async function fileNameOf({ fields }: Entity): Promise<string | null> {
  const parameters = firstValue(fields, "content-type")?.replace(/^[^;]*/, "") ?? "";
  const disposition = fields.filter(({ name }) => name === "content-disposition");
  if (disposition.length === 0 && !/name/i.test(parameters)) return null;

  const { attachments } = await parse([newField("Content-Type", OPAQUE + parameters), ...disposition], "-");
  return attachments[0]?.filename ?? null;
}

function rawText(field: Field): string {
  return toText(fromLatin1(unfolded(field))).trim();
}

export async function fieldText(field: Field): Promise<string> {
  return (await library()).decodeWords(rawText(field));
}

/** Everybody that the fields of these names list, the members of groups included. */
export async function mailboxesIn(fields: Field[], ...names: string[]): Promise<Mailbox[]> {
  const { addressParser } = await library();

  return fields
    .filter(({ name }) => names.includes(name))
    .flatMap((field) => addressParser(rawText(field), { flatten: true }) as Mailbox[]);
}

/** A name with no address stands in for it, so that nobody is dropped. */
export async function addressesIn(fields: Field[], ...names: string[]): Promise<string[]> {
  return (await mailboxesIn(fields, ...names)).map(({ name, address }) => address || name);
}
