import { invalid, KeywardError } from "../../proto/errors.js";
import type { Key } from "../../proto/keys.js";
import { keyLabel, printable } from "../../proto/text.js";
import type { Rewriting } from "../keyring/rewrite.js";
import { type Entry, hasSecret } from "../keyring/ring.js";
import { type Bundle, type Component, mergeBundles, writeBundle } from "../pgp/certificates/bundle.js";
import type { CertifiedKey, CertifiedUserId } from "../pgp/certificates/certificate.js";
import { Editor, type KeyPair } from "../pgp/certificates/editor.js";
import { keepSelfSigned } from "../pgp/certificates/self-signatures.js";
import { viewAt } from "../pgp/certificates/view.js";
import type { Packet } from "../pgp/packets/framing.js";
import { fold } from "../store/user-id-text.js";
import { askCaller } from "./asking.js";
import type { Context } from "./context.js";
import { describeKey } from "./describing.js";
import { type Found, findOne, keyNotFound, noSecretKey } from "./finding.js";
import { unlock } from "./unlocking.js";

const LATEST_TIME = 2 ** 32 - 1;

export function checkExpiry({ now }: Context, expires: number | undefined): void {
  if (expires === undefined || (expires > now && expires <= LATEST_TIME)) return;
  throw invalid("the expiry must lie between now and the year 2106", "give a later date, or none");
}

/** Asks before what cannot be undone. */
export async function confirm(context: Context, message: string): Promise<void> {
  if ((await askCaller(context, "confirm", { message }))?.confirmed) return;
  throw new KeywardError(
    "CONFIRMATION_REQUIRED",
    `not confirmed: ${message}`,
    "answer yes, or use --force (the `force` option)",
  );
}

export function checkEditable({ view }: Found): void {
  const { version } = view.primary.key;
  if (version === 4 || version === 6) return;

  throw new KeywardError(
    "UNSUPPORTED",
    `key ${keyLabel(view.name)} is a v${version} key, which keyward only reads`,
    "use a v4 or v6 key",
  );
}

/** A certificate whose primary secret is here, in a version that keyward writes. */
export function checkCanCertify(found: Found): Found {
  if (!hasSecret(found.entry, found.view.name.fingerprint)) throw noSecretKey(found);

  checkEditable(found);
  return found;
}

export function findOwn(context: Context, spec: string): Found {
  return checkCanCertify(findOne(context, spec, { secret: true }));
}

export async function unlockPrimary(
  context: Context,
  found: Found,
  purpose: "edit" | "certify",
  passphrase: Uint8Array | undefined,
): Promise<KeyPair> {
  const { key } = found.view.primary;
  return {
    key,
    secret: await unlock(context, { ...found, fingerprint: key.fingerprint, purpose, passphrase }),
  };
}

/** The certificate as it is now, which a prompt may have left time to change. */
function current(context: Context, { view: { name } }: Found): Found {
  const entry = context.keyring.get(name.fingerprint);
  if (!entry) throw keyNotFound(name.fingerprint);

  return { entry, view: viewAt(entry.certificate, context.moment()) };
}

export function describeCurrent(context: Context, found: Found): Key {
  return describeKey(context, current(context, found).entry, context.moment());
}

interface Additions {
  parts: Component[];
  secrets?: Packet[];
}

/** Signs new parts onto a certificate. They are checked and merged just as if they had been imported. */
export function amend(
  context: Context,
  found: Found,
  signer: KeyPair,
  build: (editor: Editor, latest: Found) => Additions | Component[],
): Promise<Key> {
  return context.keyring.change(async (changes) => {
    const latest = current(context, found);
    const editor = new Editor(latest.entry.certificate, signer, context.now);
    const built = build(editor, latest);
    const { parts, secrets = [] }: Additions = Array.isArray(built) ? { parts: built } : built;

    const { key } = latest.view.primary;
    const bundle = mergeBundles([{ ...editor.primary, signatures: [] }, ...parts] satisfies Bundle);
    const verified = writeBundle(keepSelfSigned(bundle, key).verified);

    await changes.addOwn(
      {
        kind: "certificate",
        fingerprint: key.fingerprint,
        packets: writeBundle(bundle),
        verified,
        secrets,
        notes: [],
      },
      context.now,
    );
    return describeCurrent(context, found);
  });
}

/** Amends a key with its own signatures. `plan` is run once beforehand, so that its checks come before any prompt. */
export async function amendOwn(
  context: Context,
  { key, passphrase }: { key: string; passphrase?: Uint8Array | undefined },
  plan: (found: Found) => (editor: Editor) => Component[],
): Promise<Key> {
  const found = findOwn(context, key);
  plan(found);

  return amend(context, found, await unlockPrimary(context, found, "edit", passphrase), (editor, latest) =>
    plan(latest)(editor),
  );
}

/** `plan` sees the certificate in the keyring's turn, so that what it checks is still so when the change is made. */
export async function rewrite(
  context: Context,
  found: Found,
  plan: (latest: Found) => Rewriting,
): Promise<Key> {
  await context.keyring.change((changes) =>
    changes.rewrite(found.view.name.fingerprint, plan(current(context, found))),
  );
  return describeCurrent(context, found);
}

/** Those that are not revoked, the primary one first. */
export function liveUserIds({ entry, view }: Found): CertifiedUserId[] {
  return view.userIds
    .filter(({ revoked }) => !revoked)
    .flatMap(({ text }) => entry.certificate.userIds.find((userId) => userId.text === text) ?? []);
}

/** By its whole text, or else by a part that only one has. */
export function pickUserId({ certificate }: Entry, wanted: string): CertifiedUserId {
  const whole = certificate.userIds.filter(({ text }) => text.normalize() === wanted.normalize());
  const [match, ...rivals] =
    whole.length > 0
      ? whole.slice(0, 1)
      : certificate.userIds.filter(({ text }) => fold(text).includes(fold(wanted)));
  if (match && rivals.length === 0) return match;

  const choices = certificate.userIds.map(({ text }) => `it has: ${printable(text)}`);
  throw invalid(
    `${match ? "several" : "none"} of the key's user IDs match "${printable(wanted)}"`,
    ...choices.slice(0, 10),
  );
}

export function pickSubkey(context: Context, { certificate }: Entry, wanted: string): CertifiedKey {
  const spec = context.spec(wanted);
  const subkey = certificate.subkeys.find(
    ({ key }) => spec.kind === "id" && [key.keyId, key.fingerprint].includes(spec.hex),
  );
  if (subkey) return subkey;

  throw new KeywardError(
    "KEY_NOT_FOUND",
    `the key has no subkey ${printable(wanted)}`,
    "see its subkeys' IDs with: keyward key list SPEC",
  );
}
