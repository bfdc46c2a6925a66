import { causeOf, hasCode, KeywardError } from "../../proto/errors.js";
import type { ImportReport } from "../../proto/keys.js";
import { checkLimit } from "../../proto/limits.js";
import type { KeyOffer } from "../../proto/methods/mail.js";
import type { Result } from "../../proto/methods.js";
import type { Signature } from "../../proto/outcomes.js";
import type { MailOutline } from "../mail/outline.js";
import type { Context } from "../operations/context.js";
import { MailReader, type Opened, type Opener } from "../operations/mail/reading.js";
import { soleAddress, validityAsSender } from "../operations/mail/sender.js";
import { receiveMail } from "../operations/mail/transfer.js";
import { demand } from "../operations/permitting.js";
import { deliver, openDestination } from "../operations/transfer.js";
import { decode } from "./decode.js";
import type { Handler } from "./handler.js";
import { inspect } from "./inspect.js";

const MOST_OFFERS = 64;

/** Each part could otherwise send the agent to the keyservers afresh. */
const SIGNATURES_WORTH_FETCHING = 4;

export const decodeMail: Handler<"mail.decode"> = async (params, context) => {
  const { passphrase, password, sessionKey, legacy, at, reportBadSignatures } = params;
  const shared = { passphrase, password, sessionKey, legacy, at, reportBadSignatures };
  const open: Opener = async (data, signature) => {
    const fetchSigners = reader.signatures.length < SIGNATURES_WORTH_FETCHING && params.fetchSigners;
    return decode({ ...shared, data, signature, fetchSigners, lineEnds: "stored" }, context);
  };

  demand(context, "verify", "decrypt or verify");
  const destination = await openDestination(context, params);
  const reader = new MailReader(context, open, params.contents ?? false);
  const { outer, payload } = await reader.read(await receiveMail(context, params));

  const signatures = reader.signatures.filter((one) => !isGood(one) || payload.signatures.includes(one));
  if (params.requireSignature && !signatures.some(isGood)) throw noGoodSignature(reader.signatures);
  warnOfPartialProtection(context, reader, payload);

  const sender = soleAddress([...payload.outline.from, ...outer.from]);
  const validityBy = (signers: Signature[]) => validityAsSender(context, sender, signers, context.moment(at));
  const fromValidity = validityBy(payload.signatures);
  const matching = new Set(reader.signatures.filter((one) => validityBy([one])));
  const parts = reader.parts.map((part) => ({
    ...part,
    signerMatchesFrom: part.signatures.some((one) => matching.has(one)),
  }));

  const headers = mergedHeaders(outer, payload);
  const offers = await describeOffers(context, reader.offers);
  const inReply = [...parts, ...offers, ...(destination.sink.kind === "memory" ? [payload] : [])];
  const size = inReply.reduce((sum, { data }) => sum + (data?.length ?? 0), 0);
  checkLimit("data", size, "take the entity as a file or a stream, or `discard` it");

  return {
    imported: params.importKeys ? await importOffers(context, offers) : null,
    data: await deliver(context, destination, [payload.data]),
    encrypted: payload.encrypted,
    signatures,
    layers: payload.layers,
    from: payload.outline.from[0] ?? outer.from[0] ?? null,
    signerMatchesFrom: fromValidity !== undefined,
    fromValidity: fromValidity ?? "unknown",
    subject: headers.find(({ name }) => name.toLowerCase() === "subject")?.value ?? null,
    headers,
    parts,
    offers,
    warnings: context.warnings,
  };
};

function isGood({ status }: Signature): boolean {
  return status === "good";
}

function noGoodSignature(met: Signature[]): KeywardError {
  const [first] = met;
  const fail = (cause: string, next: string): KeywardError =>
    new KeywardError("NO_GOOD_SIGNATURE", cause, next);

  if (!first) return fail("the mail is not signed", "ask its sender to sign it");
  if (met.some(isGood))
    return fail("no signature covers the whole mail", "read it without requiring one, to see what is signed");
  return fail(`the mail's signature does not count: ${first.reason}`, "get the signer's current key");
}

function warnOfPartialProtection(context: Context, { parts, signatures }: MailReader, payload: Opened): void {
  if (!payload.signatures.some(isGood) && signatures.some(isGood))
    context.warn({
      code: "partly-signed",
      message: "no signature covers the whole mail, though it holds one",
    });
  if (!payload.encrypted && parts.some(({ encrypted }) => encrypted))
    context.warn({ code: "partly-encrypted", message: "only a part of the mail was encrypted" });
}

function mergedHeaders(outer: MailOutline, payload: Opened): Result<"mail.decode">["headers"] {
  const { layers, outline, encrypted, signatures } = payload;
  const isProtected = encrypted || signatures.some(isGood);

  const inner = layers.length > 0 ? outline.headers : [];
  const replaced = new Set(inner.map(({ name }) => name.toLowerCase()));
  const exposed = outer.headers.filter(({ name }) => !replaced.has(name.toLowerCase()));

  return [
    ...inner.map((header) => ({ ...header, protected: isProtected })),
    ...exposed.map((header) => ({ ...header, protected: false })),
  ];
}

/** What is not a certificate is no reason to refuse the mail. A secret key is never on offer. */
async function describeOffers(context: Context, found: Omit<KeyOffer, "keys">[]): Promise<KeyOffer[]> {
  const skip = (why: string): void =>
    context.warn({ code: "keys-skipped", message: `some keys in the mail are not offered: ${why}` });
  const offers: KeyOffer[] = [];
  if (found.length > MOST_OFFERS) skip(`they come in more than ${MOST_OFFERS} places`);

  for (const offer of found.slice(0, MOST_OFFERS)) {
    if (offers.some(({ data }) => Buffer.compare(data, offer.data) === 0)) continue;

    try {
      const { parts } = await inspect({ data: offer.data }, context);
      const keys = parts.flatMap((part) => part.keys);

      if (keys.some(({ secret }) => secret)) skip("they are secret keys");
      else if (keys.length === 0 || parts.some(({ kind }) => kind !== "keys")) skip("they cannot be read");
      else offers.push({ ...offer, keys: keys.map(({ secret: _, ...name }) => name) });
    } catch (error) {
      if (!(error instanceof KeywardError) || hasCode(error, "CANCELLED")) throw error;
      skip(causeOf(error));
    }
  }
  return offers;
}

async function importOffers(context: Context, offers: KeyOffer[]): Promise<ImportReport> {
  const report: ImportReport = { keys: [], skipped: [] };

  for (const { data } of offers) {
    const { imported } = await decode({ data, importKeys: true, lineEnds: "stored" }, context);

    report.keys = report.keys.concat(imported?.keys ?? []);
    report.skipped = report.skipped.concat(imported?.skipped ?? []);
  }
  return report;
}
