import { KeywardError } from "../../proto/errors.js";
import { fromLatin1 } from "../pgp/bytes/octets.js";
import { addressesIn } from "./content.js";
import { CRLF, type Field, isContentField, mailText, newField, parseEntity, writeEntity } from "./entity.js";
import { notMail } from "./outline.js";
import { asSevenBit, plainTextType } from "./seven-bit.js";

/** A mail that is to be sent, split into what will be protected and what will not. */
export interface Draft {
  /** The outer header, less the fields that describe the body. */
  fields: Field[];
  /** The entity to sign or encrypt, with CRLF line ends. */
  payload: Uint8Array;
  from: string[];
  recipients: string[];
  bcc: string[];
  lineEnds: "lf" | "crlf";
}

interface DraftRequest {
  data: Uint8Array;
  protectHeaders: boolean;
  hideSubject: boolean;
  keepBcc: boolean;
}

/** These tell what a mail is about, as its subject does. Outlook repeats the subject in Thread-Topic. */
const TOPICAL = ["thread-topic", "comments", "keywords"];

/** The fields that a reader sees or that steer a reply. Bcc must never be among them. */
const PROTECTED = [
  "from",
  "sender",
  "to",
  "cc",
  "reply-to",
  "mail-followup-to",
  "subject",
  "date",
  "message-id",
  "in-reply-to",
  "references",
  ...TOPICAL,
];
const BLIND = ["bcc", "resent-bcc"];
const HIDDEN_SUBJECT = newField("Subject", "...");

export async function readDraft({
  data,
  protectHeaders,
  hideSubject,
  keepBcc,
}: DraftRequest): Promise<Draft> {
  const text = mailText(data);
  const mail = parseEntity(text);
  if (mail.fields.length === 0) throw notMail();
  checkHeaderEnd(text.slice(0, text.length - mail.body.length));

  if (!mail.fields.some(({ name }) => name === "content-type")) mail.fields.push(plainTextType(mail.body));
  const { fields, body } = await asSevenBit(mail, { depth: 0, parts: 0 });

  const content = fields.filter((field) => isContentField(field) && field.name !== "content-length");
  const inner = protectHeaders
    ? [...content.map(announceProtection), ...fields.filter(({ name }) => PROTECTED.includes(name))]
    : content;
  const outer = fields
    .filter((field) => !isContentField(field) && field.name !== "mime-version")
    .filter(({ name }) => keepBcc || !BLIND.includes(name))
    .filter(({ name }) => !(hideSubject && TOPICAL.includes(name)))
    .map((field) => (hideSubject && field.name === "subject" ? HIDDEN_SUBJECT : field));

  return {
    fields: [...outer, newField("MIME-Version", "1.0")],
    payload: fromLatin1(writeEntity(inner, body)),
    from: await addressesIn(mail.fields, "from"),
    recipients: await addressesIn(mail.fields, "to", "cc"),
    bcc: await addressesIn(mail.fields, "bcc"),
    lineEnds: /^[^\n]*\r\n/.test(text) ? "crlf" : "lf",
  };
}

/** A guess at where the header ends could put a Bcc into the text, or the text outside the encryption. */
function checkHeaderEnd(header: string): void {
  if (/\n\r?\n$/.test(header)) return;

  throw new KeywardError(
    "UNEXPECTED_DATA",
    `the mail's header ends after line ${header.trimEnd().split("\n").length}, but no empty line follows it`,
    "put one before the text, and start each continued line of a header with a space",
  );
}

/** The mark by which Thunderbird, mutt and others know to show the inner headers. */
function announceProtection(field: Field): Field {
  if (field.name !== "content-type" || /;\s*protected-headers=/i.test(field.raw)) return field;
  return { ...field, raw: `${field.raw.replace(/;$/, "")};${CRLF} protected-headers="v1"` };
}
