import { checkLimit, KiB } from "../../proto/limits.js";
import { asBuffer, toLatin1 } from "../pgp/bytes/octets.js";

// Cuts MIME into its parts and changes no byte, which a signature needs and MIME libraries do not offer.
// Text here is one character a byte.

export interface Field {
  /** In lower case. */
  name: string;
  /** The whole field as it was written, without its last line end. */
  raw: string;
}

export interface Entity {
  fields: Field[];
  body: string;
  /** Such as `text/plain`, in lower case. */
  type: string;
  /** Of the type, and only those that say how to read the body. */
  parameters: Map<string, string>;
}

/** How much of a mail has been met so far, for the limits. */
export interface Extent {
  depth: number;
  parts: number;
}

export const CRLF = "\r\n";

/** Those of a text's parameters that say how to read it. */
export const TEXT_PARAMETERS = ["charset", "format", "delsp"];

const FIELD_NAME = /^([!-9;-~]+)[ \t]*:/;
const PARAMETER = /;\s*([^\s;="]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;"(]*))/g;

/** A mail as a program or an editor saved it, without its byte-order mark or its mbox separator. */
export function mailText(data: Uint8Array): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[asBuffer(data).toString("hex", 0, 2)];
  const text = toLatin1(encoding ? Buffer.from(new TextDecoder(encoding).decode(data)) : data);

  return text.replace(/^(\xef\xbb\xbf)?(>?From [^:\n][^\n]*\n)?/, "");
}

/** The header ends at an empty line, or at the first line that is no field. */
export function parseEntity(text: string, defaultType = "text/plain"): Entity {
  const fields: Field[] = [];
  let at = 0;

  while (at < text.length) {
    const end = text.indexOf("\n", at) + 1 || text.length;
    const line = text.slice(at, end);
    const name = FIELD_NAME.exec(line.slice(0, KiB))?.[1]?.toLowerCase();
    const last = fields.at(-1);

    if (name) fields.push({ name, raw: line });
    else if (last && /^[ \t]/.test(line)) last.raw += line;
    else {
      if (/^\r?\n$/.test(line)) at = end;
      break;
    }

    at = end;
    checkLimit("mimeHeader", at);
    checkLimit("mimeFields", fields.length);
  }

  for (const field of fields) field.raw = field.raw.replace(/\r?\n$/, "");
  return { fields, body: text.slice(at), ...contentTypeOf(fields, defaultType) };
}

function contentTypeOf(fields: Field[], defaultType: string): Pick<Entity, "type" | "parameters"> {
  const value = firstValue(fields, "content-type") ?? "";
  const type = /^[\w.+-]{1,127}\/[\w.+-]{1,127}/.exec(value)?.[0].toLowerCase() ?? defaultType;
  const parameters = new Map<string, string>();

  for (const [, spelling = "", quoted, bare = ""] of value.matchAll(PARAMETER)) {
    const name = spelling.toLowerCase();
    const isRead = name === "boundary" || TEXT_PARAMETERS.includes(name);

    // Of two parameters with one name, the first counts.
    if (isRead && !parameters.has(name)) parameters.set(name, quoted?.replace(/\\(.)/g, "$1") ?? bare);
  }
  return { type, parameters };
}

export function unfolded({ raw }: Field): string {
  return raw
    .slice(raw.indexOf(":") + 1)
    .replace(/\r?\n/g, "")
    .replace(/^[ \t]+/, "");
}

export function firstValue(fields: Field[], name: string): string | undefined {
  const field = fields.find((candidate) => candidate.name === name);
  return field && unfolded(field);
}

export function transferEncodingOf({ fields }: Entity): string {
  return /^[\w-]+/.exec(firstValue(fields, "content-transfer-encoding") ?? "")?.[0].toLowerCase() ?? "7bit";
}

/** Whether a field describes the body, as opposed to the mail. */
export function isContentField({ name }: Field): boolean {
  return name.startsWith("content-");
}

export function newField(name: string, value: string): Field {
  return { name: name.toLowerCase(), raw: `${name}: ${value}` };
}

/**
 * The parts of a multipart, or none if it is not one. The line end before a delimiter belongs to the
 * delimiter (RFC 2046 section 5.1.1). What lies before the first or after the last is no part.
 */
export function splitMultipart({ type, parameters, body }: Entity): string[] {
  const boundary = parameters.get("boundary");
  if (!type.startsWith("multipart/") || !boundary) return [];

  const delimiter = `\n--${boundary}`;
  const ending = /(--)?[ \t]*(?=\r?\n|$)/y;
  const parts: string[] = [];
  let start: number | undefined;

  // The first delimiter needs no line end before it. To put one there would copy the body at every depth.
  const next = (from: number): number | undefined => {
    const found = body.indexOf(delimiter, from);
    return found < 0 ? undefined : found;
  };

  for (let at = body.startsWith(`--${boundary}`) ? -1 : next(0); at !== undefined; at = next(at + 1)) {
    ending.lastIndex = at + delimiter.length;
    const match = ending.exec(body);
    if (!match) continue;

    if (start !== undefined)
      checkLimit("mimeParts", parts.push(body.slice(start, body[at - 1] === "\r" ? at - 1 : at)));
    if (match[1]) return parts;
    start = body.indexOf("\n", ending.lastIndex) + 1 || body.length;
  }
  return start === undefined ? parts : [...parts, body.slice(start)];
}

export function defaultTypeWithin({ type }: Entity): string {
  return type === "multipart/digest" ? "message/rfc822" : "text/plain";
}

export function writeEntity(fields: Field[], body: string): string {
  return [...fields.map(({ raw }) => raw), "", body].join(CRLF);
}

export function joinMultipart(boundary: string, parts: string[]): string {
  return `${parts.map((part) => `--${boundary}${CRLF}${part}${CRLF}`).join("")}--${boundary}--${CRLF}`;
}
