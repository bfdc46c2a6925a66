import { invalid, KeywardError } from "../../proto/errors.js";
import type { Key } from "../../proto/keys.js";
import { keyLabel } from "../../proto/text.js";
import type { Context } from "../operations/context.js";
import {
  amend,
  amendOwn,
  checkExpiry,
  confirm,
  describeCurrent,
  findOwn,
  liveUserIds,
  pickSubkey,
  unlockPrimary,
} from "../operations/editing.js";
import { type Found, findOne } from "../operations/finding.js";
import { AEAD_MODES, CIPHERS, Compression, HASHES, isAes } from "../pgp/algorithms.js";
import { concat, fromHex, uint } from "../pgp/bytes/octets.js";
import { lifetime, type Restatement, subkeyPacket } from "../pgp/certificates/editor.js";
import { Feature } from "../pgp/certificates/statements.js";
import { CLASS_80, designatedBy, SubpacketType } from "../pgp/packets/subpackets.js";
import type { Handlers } from "./handler.js";

function designation({ view: { primary } }: Found, classOctet: number): Uint8Array {
  return concat(classOctet, primary.key.algorithm, fromHex(primary.key.fingerprint));
}

async function setDisabled(context: Context, key: string, disabled: boolean): Promise<Key> {
  const found = findOne(context, key);

  await context.keyring.change((changes) => changes.setDisabled(found.view.name.fingerprint, disabled));
  return describeCurrent(context, found);
}

/** A v4 key with every user ID revoked has nowhere left to say anything. */
function restatable(found: Found): ReturnType<typeof liveUserIds> {
  const live = liveUserIds(found);
  if (live.length > 0 || found.view.primary.key.version === 6) return live;
  throw invalid("the key has no user ID that is not revoked", "add one first");
}

function requestsBesides(found: Found, fingerprint: string): Uint8Array[] {
  const requests = found.view.statements
    .filter(({ type }) => type === SubpacketType.additionalRecipient)
    .map(({ body }) => [designatedBy(body).fingerprint, body] as const);

  return [...new Map(requests)].flatMap(([named, body]) => (named === fingerprint ? [] : [body]));
}

type Names =
  | "disable"
  | "enable"
  | "setExpiry"
  | "revoke"
  | "addRevoker"
  | "addRecipient"
  | "removeRecipient"
  | "setPreferences";

/** Edits of a key as a whole. */
export const keyEditHandlers: Handlers<`keys.${Names}`> = {
  "keys.disable": ({ key }, context) => setDisabled(context, key, true),
  "keys.enable": ({ key }, context) => setDisabled(context, key, false),

  "keys.setExpiry"({ expires, subkeys: named, ...params }, context) {
    checkExpiry(context, expires);

    return amendOwn(context, params, (found) => {
      const { primary, subkeys: all } = found.entry.certificate;
      const userIds = named ? undefined : restatable(found);
      const subkeys =
        named?.map((id) => pickSubkey(context, found.entry, id)) ??
        all.filter(({ revocations }) => revocations.length === 0);

      return (editor) => [
        ...(userIds
          ? editor.restateKey(userIds, { [SubpacketType.keyLifetime]: lifetime(primary.key, expires) })
          : []),
        ...subkeys.map((subkey) =>
          editor.restate(subkeyPacket(subkey), subkey, {
            [SubpacketType.keyLifetime]: lifetime(subkey.key, expires),
          }),
        ),
      ];
    });
  },

  async "keys.revoke"({ key, revoker, passphrase, reason, comment, force }, context) {
    const found = revoker ? findOne(context, key) : findOwn(context, key);
    const signer = revoker ? findOwn(context, revoker) : found;
    const label = keyLabel(found.view.name);

    if (revoker && !found.view.revokers.includes(signer.view.name.fingerprint)) {
      throw new KeywardError(
        "DENIED",
        `key ${label} has not named that key as its revoker`,
        "only its owner, or a revoker that it names, can revoke it",
      );
    }
    if (!force) await confirm(context, `Revoke key ${label} for good?`);

    const pair = await unlockPrimary(context, signer, "edit", passphrase);
    return amend(context, found, pair, (editor) => [editor.revoke(editor.primary, [], reason, comment)]);
  },

  "keys.addRevoker": ({ revoker, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const named = findOne(context, revoker);
      if (named.view.name.fingerprint === found.view.name.fingerprint)
        throw invalid("a key can already revoke itself", "name another key");

      return (editor) => editor.nameRevoker(designation(named, CLASS_80));
    }),

  "keys.addRecipient": ({ recipient, mandatory, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const [userIds, named] = [restatable(found), findOne(context, recipient)];
      const requests = [
        ...requestsBesides(found, named.view.name.fingerprint),
        designation(named, mandatory ? CLASS_80 : 0),
      ];

      return (editor) => editor.restateKey(userIds, { [SubpacketType.additionalRecipient]: requests });
    }),

  "keys.removeRecipient": ({ recipient, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const spec = context.spec(recipient);
      const isListed =
        spec.kind === "id" &&
        found.view.additionalRecipients.some(({ fingerprint }) => fingerprint === spec.hex);
      const requests = requestsBesides(
        found,
        isListed ? spec.hex : findOne(context, recipient).view.name.fingerprint,
      );
      const userIds = restatable(found);

      if (requests.length === requestsBesides(found, "").length)
        throw invalid("the key makes no such request", "an additional subkey is withdrawn by revoking it");
      return (editor) => editor.restateKey(userIds, { [SubpacketType.additionalRecipient]: requests });
    }),

  "keys.setPreferences": ({ ciphers, hashes, compression, seipd2, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const userIds = restatable(found);
      const changes: Restatement = {};
      const chosen = ciphers?.map((name) => CIPHERS[name]);

      if (chosen) changes[SubpacketType.preferredCiphers] = [Uint8Array.from(chosen, ({ id }) => id)];
      if (hashes)
        changes[SubpacketType.preferredHashes] = [Uint8Array.from(hashes, (name) => HASHES[name].id)];
      if (compression)
        changes[SubpacketType.preferredCompression] = [
          Uint8Array.from(compression, (name) => Compression[name]),
        ];
      if (seipd2 !== undefined)
        changes[SubpacketType.features] = [uint(Feature.seipd1 | (seipd2 ? Feature.seipd2 : 0), 1)];
      if (Object.keys(changes).length === 0)
        throw invalid("no preference was given", "give ciphers, hashes, compression or seipd2");

      if (seipd2 || (chosen && (seipd2 ?? found.view.preferences.seipd2))) {
        const suites = (chosen ?? [CIPHERS.aes256, CIPHERS.aes128])
          .filter(isAes)
          .flatMap(({ id }) => [id, AEAD_MODES.ocb.id]);
        changes[SubpacketType.preferredAeadSuites] = [Uint8Array.from(suites)];
      }
      return (editor) => editor.restateKey(userIds, changes);
    }),
};
