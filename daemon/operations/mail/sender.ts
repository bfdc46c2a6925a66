import { invalid, KeywardError } from "../../../proto/errors.js";
import type { Validity } from "../../../proto/keys.js";
import type { Signature } from "../../../proto/outcomes.js";
import { printable } from "../../../proto/text.js";
import { namesCurrently, picksBy, type Spec } from "../../keyring/specs.js";
import type { AnnouncedKey } from "../../mail/autocrypt.js";
import { minimalCertificate } from "../../pgp/certificates/minimal.js";
import type { Moment } from "../../pgp/certificates/view.js";
import { asAddress, fold } from "../../store/user-id-text.js";
import { VALIDITIES } from "../../trust/validity.js";
import { AmbiguousChoice, type Chosen, choose, chooseDefaultSigner, keyFor } from "../choosing.js";
import type { Context } from "../context.js";
import { find } from "../finding.js";

// Ties the address in From to a key, in a mail that is being sent and in one that has come.

/** A key spec that can match nothing but this whole address: no group, no key ID and no part of a name. */
export function addressSpec(address: string): string {
  if (asAddress(address)) return `<${address}>`;

  throw invalid(
    `"${printable(address.slice(0, 80))}" is not a whole mail address, so no key can be chosen for it`,
    "write it as name@domain",
  );
}

function hasOwnKey(context: Context, address: string): boolean {
  return find(context, { email: { is: address }, secret: true }, { limit: 1 }).length > 0;
}

/** The default key if it bears the address or no other does, and else the key that bears it. */
export function chooseSenderKey(context: Context, from: string | undefined, legacy: boolean): Chosen {
  if (!from || !hasOwnKey(context, from)) return chooseDefaultSigner(context, legacy);

  try {
    return choose(context, addressSpec(from), { usage: "sign", legacy });
  } catch (error) {
    if (!(error instanceof AmbiguousChoice)) throw error;

    const preferred = chooseDefaultSigner(context, legacy);
    if (namesCurrently({ kind: "address", text: from }, preferred.view)) return preferred;
    throw error;
  }
}

/** The sender's own key to encrypt to: a signer's, or else the first that bears the address. */
export function ownEncryptionKey(
  context: Context,
  from: string | undefined,
  signers: Chosen[],
  legacy: boolean,
): Chosen | undefined {
  const bearers = from ? find(context, { email: { is: from }, secret: true }) : [];

  return [...signers, ...bearers]
    .map((found) => keyFor(found, { usage: "encrypt", legacy }))
    .find((outcome): outcome is Chosen => !(outcome instanceof KeywardError));
}

/** What an Autocrypt header says of the sender, if their key bears the address. */
export function announcement(
  context: Context,
  address: string,
  own: Chosen,
  signers: Chosen[],
): AnnouncedKey | undefined {
  const spec: Spec = { kind: "address", text: address };
  const userId = own.view.userIds.find(({ text, revoked }) => !revoked && picksBy(spec, text));
  const packets = context.keyring.packets(own.view.name.fingerprint);
  if (!userId || !packets || !/^[!-:<-~]+$/.test(address)) return undefined;

  const subkeys = [own, ...signers].map(({ key }) => key.fingerprint);
  return {
    address,
    data: minimalCertificate(packets, own.entry.certificate, { userId: userId.text, subkeys }),
  };
}

/** The one address that the From headers name, inside the protection and outside. Undefined if they name several. */
export function soleAddress(addresses: string[]): string | undefined {
  return new Set(addresses.map(fold)).size === 1 ? addresses[0] : undefined;
}

/** How valid the address is on the key of a good signer. Undefined if no such key bears it. */
export function validityAsSender(
  context: Context,
  address: string | undefined,
  signatures: Signature[],
  moment: Moment,
): Validity | undefined {
  if (!address || !asAddress(address)) return undefined;

  const spec: Spec = { kind: "address", text: address };
  const signers = new Set(
    signatures.flatMap(({ status, fingerprint }) => (status === "good" && fingerprint) || []),
  );
  const validities = [...signers]
    .flatMap((fingerprint) => find(context, { fingerprint }, { moment }))
    .filter(({ view }) => namesCurrently(spec, view))
    .map(({ entry }) => context.keyring.validities.of(entry, moment, (text) => picksBy(spec, text)).validity);

  return VALIDITIES.findLast((validity) => validities.includes(validity));
}
