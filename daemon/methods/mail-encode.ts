import { invalid } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import type { CheckedParams } from "../../proto/methods.js";
import { autocryptField } from "../mail/autocrypt.js";
import type { Draft } from "../mail/draft.js";
import type { Field } from "../mail/entity.js";
import type { Layer } from "../mail/wrap.js";
import { type Chosen, choose } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import { addressSpec, announcement, chooseSenderKey, ownEncryptionKey } from "../operations/mail/sender.js";
import { checkMailSize, receiveMail, runMime } from "../operations/mail/transfer.js";
import { deliver, openDestination } from "../operations/transfer.js";
import { hashFor } from "../pgp/policy.js";
import { fold } from "../store/user-id-text.js";
import { encode } from "./encode.js";
import type { Handler } from "./handler.js";

type Params = CheckedParams<"mail.encode">;
type Encode = Partial<CheckedParams<"encode">>;

/** Armor turns 48 bytes into a line of 66. */
const ARMOR_GROWTH = 66 / 48;

export const encodeMail: Handler<"mail.encode"> = async (params, context) => {
  const { isEncrypted, isSigned } = intentOf(params);
  const { protectHeaders, keepBcc = false, legacy = false } = params;
  const destination = await openDestination(context, params);

  const data = await receiveMail(context, params);
  const request = { data, protectHeaders, hideSubject: protectHeaders && isEncrypted, keepBcc };
  const draft = await runMime(context, "readDraft", request, data);
  checkMailSize(draft.payload.length * (isEncrypted ? ARMOR_GROWTH : 1));

  const recipients = distinct(draft.recipients, []);
  const bcc = distinct(draft.bcc, recipients);
  const signers = isSigned ? chooseSigners(context, params, draft) : [];
  const own = ownEncryptionKey(context, draft.from[0], signers, legacy);

  const layer = isEncrypted
    ? await encrypted(
        context,
        params,
        draft,
        signers,
        addresseesOf(params, { ...draft, recipients, bcc }, own),
      )
    : await signed(context, params, draft, signers);
  const fields = [
    ...draft.fields,
    ...(params.autocrypt ? autocryptFields(context, draft, own, signers) : []),
  ];
  const lineEnds = params.lineEnds ?? draft.lineEnds;
  const mail = await runMime(context, "wrapLayer", { fields, layer, lineEnds }, layer.data);
  checkMailSize(mail.length);

  return { data: await deliver(context, destination, [mail]), recipients, bcc, warnings: context.warnings };
};

/** Refuses options whose neglect would send a mail less protected than was meant. */
function intentOf(params: Params): { isEncrypted: boolean; isSigned: boolean } {
  const { encrypt, to, hiddenTo, sign, signers, nested } = params;
  const isEncrypted = Boolean(encrypt || to || hiddenTo);
  const isSigned = Boolean(sign || signers?.length);

  if (isEncrypted && encrypt === false)
    throw invalid("there are keys to encrypt to, but `encrypt` is false", "leave out one or the other");
  if (!isEncrypted && !isSigned)
    throw invalid("the mail is to be neither signed nor encrypted", "give `sign`, `encrypt` or both");
  if (nested && !(isEncrypted && isSigned))
    throw invalid("only a mail that is both signed and encrypted can be nested", "ask for both");

  return { isEncrypted, isSigned };
}

function distinct(addresses: string[], except: string[]): string[] {
  const seen = new Set(except.map(fold));
  return addresses.filter((address) => !seen.has(fold(address)) && seen.add(fold(address)));
}

function chooseSigners(
  context: Context,
  { signers = [], legacy = false }: Params,
  { from }: Draft,
): Chosen[] {
  checkLimit("signatures", signers.length);
  if (signers.length === 0) return [chooseSenderKey(context, from[0], legacy)];

  return signers.map((spec) => choose(context, spec, { usage: "sign", legacy }));
}

/** Bcc recipients are hidden ones, so that no key ID gives them away. */
function addresseesOf(params: Params, { from, recipients, bcc }: Draft, own: Chosen | undefined): Encode {
  const to = params.to ?? recipients.map(addressSpec);
  const hiddenTo = params.hiddenTo ?? bcc.map(addressSpec);
  if (to.length + hiddenTo.length === 0)
    throw invalid("the mail has no To, Cc or Bcc, so there is nobody to encrypt to", "add a recipient");

  const sender = own ? [own.view.name.fingerprint] : from.map(addressSpec);
  if (sender.length === 0)
    throw invalid("the mail has no From, so its sender could not read it again", "add a From header");

  return { to: [...to, ...sender], hiddenTo };
}

function exactly({ key }: Chosen): string {
  return `${key.fingerprint}!`;
}

async function armored(context: Context, params: Params, own: Encode): Promise<Uint8Array> {
  const { passphrase, legacy, warnBelow, failBelow } = params;
  const shared = { passphrase, legacy, warnBelow, failBelow };

  return (await encode({ ...shared, ...own, armor: true, lineEnds: "crlf", compression: "none" }, context))
    .data;
}

async function signed(
  context: Context,
  params: Params,
  { payload }: Draft,
  signers: Chosen[],
): Promise<Layer> {
  // The header names one hash, so it is the longest that any signer needs.
  const size = Math.max(...signers.map(({ key }) => hashFor(key).size));
  const hash = `sha${8 * size}` as NonNullable<Encode["hash"]>;
  const request = { data: payload, signers: signers.map(exactly), detached: true, text: true, hash };

  return { kind: "signed", data: payload, signature: await armored(context, params, request), hash };
}

async function encrypted(
  context: Context,
  params: Params,
  draft: Draft,
  signers: Chosen[],
  addressees: Encode,
): Promise<Layer> {
  const layer = params.nested ? await signed(context, params, draft, signers) : undefined;
  const content = layer
    ? { data: await runMime(context, "wrapLayer", { fields: [], layer, lineEnds: "crlf" }, layer.data) }
    : { data: draft.payload, signers: signers.map(exactly) };

  return { kind: "encrypted", data: await armored(context, params, { ...content, ...addressees }) };
}

/** A header that the mail program wrote itself stands: a second would void both. */
function autocryptFields(
  context: Context,
  { fields, from }: Draft,
  own: Chosen | undefined,
  signers: Chosen[],
): Field[] {
  const [address, other] = from;
  if (!own || !address || other || fields.some(({ name }) => name === "autocrypt")) return [];

  const announced = announcement(context, address, own, signers);
  return announced ? [autocryptField(announced)] : [];
}
