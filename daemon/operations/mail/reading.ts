import { setImmediate } from "node:timers/promises";
import { type ErrorCode, errorToWire, hasCode, KeywardError } from "../../../proto/errors.js";
import { checkLimit } from "../../../proto/limits.js";
import type { KeyOffer, MailPart } from "../../../proto/methods/mail.js";
import type { Result } from "../../../proto/methods.js";
import type { Signature } from "../../../proto/outcomes.js";
import { inlineCharset } from "../../mail/content.js";
import { sweepFor } from "../../mail/garbage.js";
import type { MailOutline, Piece, Sealed } from "../../mail/outline.js";
import { concat, fromLatin1 } from "../../pgp/bytes/octets.js";
import type { Context } from "../context.js";
import { checkMailSize, runMime } from "./transfer.js";

/** Decodes one message, or checks a detached signature over the data. */
export type Opener = (data: Uint8Array, signature?: Uint8Array) => Promise<Result<"decode">>;

/** An entity, and the protection that holds for all of it. */
export interface Opened {
  data: Uint8Array;
  outline: MailOutline;
  depth: number;
  within: string[];
  layers: Result<"mail.decode">["layers"];
  encrypted: boolean;
  signatures: Signature[];
}

type Part = Omit<MailPart, "signerMatchesFrom">;

/** A part that fails in one of these ways is reported, and the rest of the mail is still read. */
const UNREADABLE: ErrorCode[] = [
  "NO_SECRET_KEY",
  "NOT_OPENPGP",
  "TRUNCATED_DATA",
  "CORRUPT_DATA",
  "UNEXPECTED_DATA",
  "UNSUPPORTED",
  "LEGACY_REQUIRED",
];

/**
 * Opens one mail. Only the layers that enclose all of it protect the mail. OpenPGP data anywhere else is a
 * section apart, since anybody can wrap what another signed, or what they cannot read, in words of their own.
 */
export class MailReader {
  readonly parts: Part[] = [];
  readonly offers: Omit<KeyOffer, "keys">[] = [];
  /** Every signature that was met, whatever it covers. */
  readonly signatures: Signature[] = [];
  readonly #context: Context;
  readonly #open: Opener;
  readonly #contents: boolean;
  #partCount = 0;
  #sections = 0;
  #messages = 0;
  #unsealedSize = 0;
  #contentSize = 0;

  constructor(context: Context, open: Opener, contents: boolean) {
    this.#context = context;
    this.#open = open;
    this.#contents = contents;
  }

  async read(data: Uint8Array): Promise<{ outer: MailOutline; payload: Opened }> {
    const mail = await this.#outlined({
      data,
      depth: 0,
      within: [],
      layers: [],
      encrypted: false,
      signatures: [],
    });
    const payload = await this.#peeled(mail);

    await this.#collect(payload, 0);
    return { outer: mail.outline, payload };
  }

  async #outlined(entity: Omit<Opened, "outline">): Promise<Opened> {
    const { data, depth, signatures } = entity;
    const request = {
      data,
      depth,
      parts: this.#partCount,
      isWholeMail: depth === 0,
      contents: this.#contents,
      // Armor in a signed text is something that its signer is showing.
      inline: signatures.length === 0,
    };
    sweepFor(data.length);
    const outline = await runMime(this.#context, "outlineMail", request, data);

    for (const piece of outline.pieces)
      if (piece.kind === "content") this.#contentSize += piece.content.data?.length ?? 0;
    checkLimit("data", this.#contentSize, "leave out `contents`");
    sweepFor(data.length);

    this.#partCount = outline.parts;
    this.offers.push(...outline.offers);
    return { ...entity, outline };
  }

  /** Takes off the layers that enclose the whole of an entity. */
  async #peeled(entity: Opened): Promise<Opened> {
    const [only, other] = entity.outline.pieces;
    if (!only || other || only.kind === "content" || only.within.length > 0) return entity;

    return this.#peeled(await this.#unsealed(only, entity));
  }

  async #unsealed(piece: Piece & Sealed, parent: Opened): Promise<Opened> {
    // Small parts are opened on the main thread, and a mail may have many.
    await setImmediate();
    checkMailSize(piece.data.length);
    checkLimit("mailMessages", ++this.#messages);

    const result = await this.#open(piece.data, piece.kind === "signed" ? piece.signature : undefined);
    if (result.sections.length > 1) throw severalMessages();

    checkLimit("signatures", this.signatures.push(...result.signatures));

    const data = entityIn(piece, result.data);
    this.#unsealedSize += data.length;
    checkLimit("mailLayers", this.#unsealedSize);

    // To sign ciphertext shows nothing about who wrote, or even knows, what is in it.
    const inherited = result.encrypted ? [] : parent.signatures;
    const layers = [...parent.layers];
    if (result.encrypted) layers.push("encrypted");
    else if (result.signatures.length > 0) layers.push("signed");

    return this.#outlined({
      data,
      depth: parent.depth + piece.within.length + 1,
      within: [...parent.within, ...piece.within],
      layers,
      encrypted: parent.encrypted || result.encrypted,
      signatures: [...inherited, ...result.signatures],
    });
  }

  async #collect(entity: Opened, section: number): Promise<void> {
    const { encrypted, signatures } = entity;

    for (const piece of entity.outline.pieces) {
      const place = { within: [...entity.within, ...piece.within], section, encrypted, signatures };

      if (piece.kind === "content") {
        this.parts.push({ ...piece.content, ...place, error: null });
        continue;
      }

      try {
        await this.#collect(await this.#peeled(await this.#unsealed(piece, entity)), ++this.#sections);
      } catch (error) {
        if (!hasCode(error, ...UNREADABLE)) throw error;

        const type = piece.kind === "inline" ? "text/plain" : `multipart/${piece.kind}`;
        const content = { type, fileName: null, contentId: null, attachment: true };
        const data = this.#contents ? piece.data : null;
        this.parts.push({ ...content, data, ...place, error: errorToWire(error) });
      }
    }
  }
}

/** Inline PGP protects bare text, which gets the header that makes it an entity. */
function entityIn(piece: Sealed, output: Uint8Array): Uint8Array {
  if (piece.kind === "signed") return piece.data;
  if (piece.kind === "encrypted") return output;

  const type = `Content-Type: text/plain; charset=${inlineCharset(output, piece.charset)}`;
  return concat(fromLatin1(`${type}\nContent-Transfer-Encoding: 8bit\n\n`), output);
}

function severalMessages(): KeywardError {
  return new KeywardError(
    "CORRUPT_DATA",
    "one part of the mail holds several OpenPGP messages, which anybody could have joined",
    "ask its sender for a fresh copy",
  );
}
