import { isUtf8 } from "node:buffer";
import { checkLimit } from "../../proto/limits.js";
import { fromLatin1 } from "../pgp/bytes/octets.js";
import { decodedBody, fieldText, mailboxesIn } from "./content.js";
import { base64Lines, quotedPrintable, withCrlf } from "./encodings.js";
import {
  CRLF,
  defaultTypeWithin,
  type Entity,
  type Extent,
  type Field,
  joinMultipart,
  newField,
  parseEntity,
  splitMultipart,
  transferEncodingOf,
  writeEntity,
} from "./entity.js";

// Puts a mail in a form that no relay has a reason to change, since any change breaks its signature
// (RFC 3156 section 3).

/** Anything but printable ASCII, a blank at a line's end, a line that mbox would quote, or an overlong one. */
const FRAGILE = /[^\t\r\n -~]|\r(?!\n)|[ \t](\r?\n|$)|(?<![^\n])(From |[^\r\n]{999})/;
const NOT_ASCII = /[\x80-\xff]/;
const ADDRESS_FIELDS = ["from", "sender", "to", "cc", "reply-to"];

/** The fields and the body of an entity that means the same, with CRLF line ends. */
export async function asSevenBit(entity: Entity, extent: Extent): Promise<Pick<Entity, "fields" | "body">> {
  checkLimit("mimeParts", ++extent.parts);
  checkLimit("mimeDepth", extent.depth);

  const fields = await Promise.all(entity.fields.map(asSevenBitField));
  const encodedAs = (encoding: string, body: string): Pick<Entity, "fields" | "body"> => ({
    fields: [
      ...fields.filter(({ name }) => name !== "content-transfer-encoding"),
      newField("Content-Transfer-Encoding", encoding),
    ],
    body,
  });

  const encoding = transferEncodingOf(entity);
  const isBinary = encoding === "binary" && !/^(text|multipart|message)\//.test(entity.type);
  const isSealed = entity.type === "multipart/signed" || entity.type === "multipart/encrypted";
  if (isSealed) return { fields, body: withCrlf(entity.body) };

  const composite = await compositeBody(entity, extent);
  const intact = composite ?? (isBinary || FRAGILE.test(entity.body) ? undefined : withCrlf(entity.body));
  if (intact !== undefined)
    return ["8bit", "binary"].includes(encoding) ? encodedAs("7bit", intact) : { fields, body: intact };

  const bytes = decodedBody(entity);
  return entity.type.startsWith("text/") && encoding !== "base64" && !bytes.includes("\0")
    ? encodedAs("quoted-printable", quotedPrintable(bytes))
    : encodedAs("base64", base64Lines(bytes));
}

/** An entity that holds others may not be encoded itself (RFC 2045 section 6.4), so they are. */
async function compositeBody(entity: Entity, extent: Extent): Promise<string | undefined> {
  const isMail = entity.type === "message/rfc822" && /^(\dbit|binary)$/.test(transferEncodingOf(entity));
  const texts = isMail ? [entity.body] : splitMultipart(entity);
  const children: string[] = [];

  extent.depth++;
  for (const text of texts) {
    const { fields, body } = await asSevenBit(parseEntity(text, defaultTypeWithin(entity)), extent);
    children.push(writeEntity(fields, body));
  }
  extent.depth--;

  if (isMail || children.length === 0) return children[0];
  return joinMultipart(entity.parameters.get("boundary") as string, children);
}

/** The type of a draft that names none. What an editor saved is UTF-8, or else most likely Western. */
export function plainTextType(body: string): Field {
  return newField(
    "Content-Type",
    `text/plain; charset=${isUtf8(fromLatin1(body)) ? "utf-8" : "windows-1252"}`,
  );
}

async function asSevenBitField(field: Field): Promise<Field> {
  const { name, raw } = field;
  const label = raw.slice(0, name.length);

  if (NOT_ASCII.test(raw) && name === "subject") return newField(label, encodedWords(await fieldText(field)));

  if (NOT_ASCII.test(raw) && ADDRESS_FIELDS.includes(name)) {
    const mailboxes = (await mailboxesIn([field], name)).map((mailbox) => {
      const address = Buffer.from(mailbox.address).toString("latin1");
      return [encodedWords(mailbox.name), address && `<${address}>`].filter(Boolean).join(" ");
    });
    return newField(label, mailboxes.join(`,${CRLF} `));
  }

  const lines = raw.split(/\r?\n/).map(withoutTrailingBlanks);
  return { name, raw: lines.filter(Boolean).join(CRLF) };
}

function withoutTrailingBlanks(line: string): string {
  return line.replace(/(?<![ \t])[ \t]+$/, "");
}

/** RFC 2047. A word holds whole characters, and few enough for its line. */
function encodedWords(text: string): string {
  const runs = text.match(/.{1,10}/gsu) ?? [];
  return runs.map((run) => `=?utf-8?B?${Buffer.from(run).toString("base64")}?=`).join(`${CRLF} `);
}
