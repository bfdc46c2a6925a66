import { KeywardError } from "../../proto/errors.js";
import { checkLimit, MiB } from "../../proto/limits.js";
import type { KeyOffer, MailPart } from "../../proto/methods/mail.js";
import { fromLatin1, toLatin1 } from "../pgp/bytes/octets.js";
import { announcedKeys } from "./autocrypt.js";
import { addressesIn, decodedBody, fieldText, fileNameOf, textOf } from "./content.js";
import { withCrlf } from "./encodings.js";
import {
  defaultTypeWithin,
  type Entity,
  type Extent,
  firstValue,
  isContentField,
  mailText,
  parseEntity,
  splitMultipart,
  transferEncodingOf,
} from "./entity.js";
import { sweepFor } from "./garbage.js";
import { KEY_BLOCK, splitInline } from "./inline.js";

/** Decoding a text takes many times its size in memory, so a longer one is given as an attachment. */
const LONGEST_TEXT = 4 * MiB;

type Content = Pick<MailPart, "type" | "fileName" | "contentId" | "attachment" | "data">;

/** OpenPGP data in a mail, not yet opened. */
export type Sealed =
  | { kind: "signed"; data: Uint8Array; signature: Uint8Array }
  | { kind: "encrypted"; data: Uint8Array }
  | { kind: "inline"; data: Uint8Array; charset: string | undefined };

export type Piece = (Sealed | { kind: "content"; content: Content }) & { within: string[] };

export interface MailOutline {
  headers: { name: string; value: string }[];
  from: string[];
  pieces: Piece[];
  offers: Omit<KeyOffer, "keys">[];
  /** The count that the outline was given, with this entity's parts added. */
  parts: number;
}

interface OutlineRequest extends Extent {
  data: Uint8Array;
  isWholeMail: boolean;
  contents: boolean;
  /** Whether to look for inline PGP. */
  inline: boolean;
}

/** Lays out one entity as far as it can be read without a key. An attached mail is one piece, and stays shut. */
export async function outlineMail(request: OutlineRequest): Promise<MailOutline> {
  const { data, isWholeMail } = request;
  sweepFor(data.length);

  const root = parseEntity(isWholeMail ? mailText(data) : toLatin1(data));
  if (isWholeMail && root.fields.length === 0) throw notMail();

  const walk = new Walk(request);
  await walk.visit(root, []);
  sweepFor(data.length);

  const from = await addressesIn(root.fields, "from");
  const headers = root.fields
    .filter((field) => !isContentField(field))
    .map(async (field) => ({ name: field.raw.slice(0, field.name.length), value: await fieldText(field) }));
  const offers = [...announced(root, from, isWholeMail), ...walk.offers];

  return { headers: await Promise.all(headers), from, pieces: walk.pieces, offers, parts: walk.parts };
}

export function notMail(): KeywardError {
  return new KeywardError(
    "UNEXPECTED_DATA",
    "the input is not a mail: it does not start with a header",
    "give the whole mail, from its first header on; for other data use: keyward encrypt, sign or decrypt",
  );
}

/** Autocrypt takes a sender's key only from a single header that names the sender, and gossip only from inside. */
function announced({ fields }: Entity, from: string[], isWholeMail: boolean): MailOutline["offers"] {
  const sender = from.length === 1 ? from[0]?.toLowerCase() : undefined;
  const own = announcedKeys(fields, "autocrypt").filter(({ address }) => address.toLowerCase() === sender);
  const gossip = isWholeMail ? [] : announcedKeys(fields, "autocrypt-gossip");

  return [
    ...(own.length === 1 ? own : []).map(({ data }) => ({ source: "autocrypt" as const, data })),
    ...gossip.map(({ data }) => ({ source: "gossip" as const, data })),
  ];
}

class Walk {
  readonly pieces: Piece[] = [];
  readonly offers: MailOutline["offers"] = [];
  readonly #request: OutlineRequest;
  parts: number;

  constructor(request: OutlineRequest) {
    this.#request = request;
    this.parts = request.parts;
  }

  async visit(entity: Entity, within: string[]): Promise<void> {
    checkLimit("mimeParts", ++this.parts);
    checkLimit("mimeDepth", this.#request.depth + within.length);

    const texts = splitMultipart(entity);
    if (texts.length === 0) return this.#leaf(entity, within);

    const children = texts.map((text) => parseEntity(text, defaultTypeWithin(entity)));
    const { sealed, rest } = findSealed(entity, texts, children);
    const inner = [...within, entity.type];

    // With anything beside its two parts, a PGP/MIME entity is only one piece among others.
    if (sealed) this.pieces.push({ ...sealed, within: rest.length > 0 ? inner : within });
    for (const child of rest) await this.visit(child, inner);
  }

  async #leaf(entity: Entity, within: string[]): Promise<void> {
    const { type, fields } = entity;
    const { contents, inline } = this.#request;
    const fileName = await fileNameOf(entity);
    const isText = type === "text/plain" || type === "text/html";
    const isAttached = !isText || /^attachment/i.test(firstValue(fields, "content-disposition") ?? "");
    const attachment = isAttached || entity.body.length > LONGEST_TEXT;
    const contentId = firstValue(fields, "content-id") ?? null;

    const isProse = type === "text/plain" && !isAttached;
    const mayBeKeys = type === "application/pgp-keys" || /\.(asc|key|pub)$/i.test(fileName ?? "");
    const body = contents || isProse || mayBeKeys ? decodedBody(entity) : "";
    const stretches = isProse && inline ? splitInline(body) : [];

    if (type === "application/pgp-keys" || ((isProse || mayBeKeys) && body.includes(KEY_BLOCK)))
      this.offers.push({ source: isProse ? "inline" : "attachment", data: fromLatin1(body) });

    const add = async (text: string): Promise<void> => {
      const data = contents ? await shownAs(entity, text, attachment) : null;
      this.pieces.push({ kind: "content", within, content: { type, fileName, contentId, attachment, data } });
    };
    if (!stretches.some(({ isArmor }) => isArmor)) return add(body);

    this.parts += stretches.length - 1;
    checkLimit("mimeParts", this.parts);

    const charset = entity.parameters.get("charset");
    for (const { isArmor, text } of stretches) {
      if (isArmor) this.pieces.push({ kind: "inline", within, data: fromLatin1(text), charset });
      else await add(text);
    }
  }
}

async function shownAs(entity: Entity, bytes: string, isAttachment: boolean): Promise<Uint8Array> {
  return isAttachment ? fromLatin1(bytes) : Buffer.from(await textOf(entity, bytes));
}

/** The signed or encrypted data of RFC 3156 sections 4 and 5, and the children that are no part of it. */
function findSealed(
  { type }: Entity,
  [firstText = ""]: string[],
  children: Entity[],
): { sealed?: Sealed; rest: Entity[] } {
  // Microsoft Exchange makes a multipart/encrypted into a multipart/mixed that starts with an empty text.
  const isMangled = type === "multipart/mixed" && children[0]?.body.trim() === "";
  const [first, second, ...rest] = isMangled ? children.slice(1) : children;
  if (!first || !second) return { rest: children };

  if (type === "multipart/signed" && second.type === "application/pgp-signature") {
    const signature = fromLatin1(decodedBody(second));
    return { sealed: { kind: "signed", data: fromLatin1(asSigned(firstText, first)), signature }, rest };
  }
  if ((type === "multipart/encrypted" || isMangled) && first.type === "application/pgp-encrypted")
    return { sealed: { kind: "encrypted", data: fromLatin1(decodedBody(second)) }, rest };

  return { rest: children };
}

/** Mail is signed with CRLF and often stored with LF. A binary body that came with CRLF is left as it is. */
function asSigned(text: string, entity: Entity): string {
  const isIntact = transferEncodingOf(entity) === "binary" && /^[^\n]*\r\n/.test(text);
  return isIntact ? text : withCrlf(text);
}
