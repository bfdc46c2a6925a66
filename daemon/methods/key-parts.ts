import { invalid, KeywardError } from "../../proto/errors.js";
import { checkLimit } from "../../proto/limits.js";
import { grouped } from "../../proto/text.js";
import { hasSecret } from "../keyring/ring.js";
import {
  amend,
  amendOwn,
  checkExpiry,
  confirm,
  findOwn,
  liveUserIds,
  pickSubkey,
  pickUserId,
  rewrite,
  unlockPrimary,
} from "../operations/editing.js";
import { type Found, findOne } from "../operations/finding.js";
import { protectionLane } from "../operations/protecting.js";
import { provePassphrases } from "../operations/unlocking.js";
import { EMPTY, equal, uint } from "../pgp/bytes/octets.js";
import type { Component } from "../pgp/certificates/bundle.js";
import type { CertifiedPhoto, CertifiedUserId } from "../pgp/certificates/certificate.js";
import { type Editor, lifetime, subkeyPacket, subpacket, userIdPacket } from "../pgp/certificates/editor.js";
import { isJpeg, readPhoto, writePhoto } from "../pgp/certificates/photos.js";
import { USAGE_FLAGS } from "../pgp/certificates/statements.js";
import { type Packet, Tag } from "../pgp/packets/framing.js";
import { SignatureType } from "../pgp/packets/signature.js";
import { SubpacketType } from "../pgp/packets/subpackets.js";
import type { Handlers } from "./handler.js";

const UNSIGNED = { bindings: [], revocations: [] };

function without(removed: Packet): { part(component: Component): Component | undefined } {
  return {
    part: (component) =>
      component.tag === removed.tag && equal(component.body, removed.body) ? undefined : component,
  };
}

function pickPhoto({ entry }: Found, id: string | undefined): CertifiedPhoto & Packet {
  const photo = entry.certificate.photos.find(
    (candidate) => candidate.id === (id?.toUpperCase() ?? candidate.id),
  );
  if (photo) return { ...photo, tag: Tag.userAttribute };
  throw invalid("the key has no such photo ID", "see its photos' IDs with: keyward key list SPEC");
}

/** Binds `chosen`, saying what the primary user ID says, and marks just one as primary so that no date decides that. */
function bindUserId(
  editor: Editor,
  live: CertifiedUserId[],
  chosen: CertifiedUserId,
  isPrimary: boolean,
): Component[] {
  const others = live.filter((userId) => userId !== chosen);
  const mark = (isMarked: boolean) => ({ [SubpacketType.primaryUserId]: isMarked ? [uint(1, 1)] : [] });
  const model = (live[0] ?? editor.certificate.userIds[0])?.bindings.at(-1);

  return [
    editor.restate(userIdPacket(chosen), chosen, mark(isPrimary), model),
    ...others
      .slice(0, isPrimary ? undefined : 1)
      .map((userId) => editor.restate(userIdPacket(userId), userId, mark(!isPrimary))),
  ];
}

function checkNotLast(found: Found, userId: CertifiedUserId): void {
  if (liveUserIds(found).some((other) => other !== userId) || found.view.primary.key.version === 6) return;
  throw invalid("that is the key's last user ID, without which it cannot be used", "add another first");
}

type Names = `${"add" | "revoke" | "remove"}${"Subkey" | "UserId" | "Photo"}` | "setPrimaryUserId" | "photo";

/** Edits of a key's subkeys, user IDs and photo IDs. */
export const keyPartHandlers: Handlers<`keys.${Names}`> = {
  async "keys.addSubkey"({ key, passphrase: given, usage, algorithm, expires }, context) {
    const { agent, call } = context;
    const found = findOwn(context, key);
    const version = found.view.primary.key.version as 4 | 6;
    checkExpiry(context, expires);
    if (algorithm === "ed448" && version === 4)
      throw invalid("an ed448 subkey needs a version 6 key", "choose another algorithm");

    const protection = (): Uint8Array =>
      context.keyring.secretKeys(found.view.name.fingerprint).secrets[0]?.data ?? EMPTY;
    const provedFor = protection();
    const [passphrase = EMPTY] = await provePassphrases(context, {
      ...found,
      purpose: "edit",
      passphrase: given,
    });
    const signer = await unlockPrimary(context, found, "edit", passphrase);

    const input = {
      algorithm,
      version,
      created: Math.max(context.now, signer.key.created),
      signs: usage !== "encrypt",
      passphrase,
    };
    call.emit({ type: "key-generation", stage: "generating" });
    const { packet, pair } = await agent.workers.run(protectionLane(version, passphrase), {
      name: "generateSubkey",
      input,
      host: {},
      signal: call.signal,
    });

    return amend(context, found, signer, (editor) => {
      if (!equal(protection(), provedFor))
        throw new KeywardError(
          "BAD_PASSPHRASE",
          "the key's passphrase changed while the subkey was being made",
          "try again",
        );

      const subpackets = [
        subpacket(SubpacketType.keyFlags, uint(new Map(USAGE_FLAGS).get(usage) ?? 0, 1)),
        ...lifetime(pair.key, expires).map((body) => subpacket(SubpacketType.keyLifetime, body)),
        ...(input.signs ? [subpacket(SubpacketType.embeddedSignature, editor.backSignature(pair))] : []),
      ];
      return {
        parts: [editor.sign(subkeyPacket(pair), SignatureType.subkeyBinding, subpackets)],
        secrets: [packet],
      };
    });
  },

  "keys.revokeSubkey": ({ subkey: id, reason, comment, ...params }, context) =>
    amendOwn(context, params, ({ entry }) => {
      const subkey = pickSubkey(context, entry, id);
      return (editor) => [editor.revoke(subkeyPacket(subkey), subkey.bindings, reason, comment)];
    }),

  async "keys.removeSubkey"({ key, subkey: id, force }, context) {
    const found = findOne(context, key);
    const subkey = pickSubkey(context, found.entry, id);

    if (hasSecret(found.entry, subkey.key.fingerprint) && !force) {
      await confirm(
        context,
        `Delete the secret of subkey ${grouped(subkey.key.keyId)}? What is encrypted to it cannot be read without a backup.`,
      );
    }
    const result = await rewrite(context, found, () => without(subkeyPacket(subkey)));
    context.agent.vault.lock(result.fingerprint);
    return result;
  },

  "keys.addUserId": ({ userId: text, primary, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const live = liveUserIds(found);
      if (live.some((userId) => userId.text === text))
        throw new KeywardError(
          "ALREADY_EXISTS",
          "the key already has that user ID",
          "there is nothing to do",
        );

      const revoked = found.entry.certificate.userIds.find((userId) => userId.text === text);
      return (editor) =>
        bindUserId(
          editor,
          live,
          revoked ?? { text, body: Buffer.from(text), ...UNSIGNED },
          primary || live.length === 0,
        );
    }),

  "keys.setPrimaryUserId": ({ userId, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const [live, chosen] = [liveUserIds(found), pickUserId(found.entry, userId)];
      if (!live.includes(chosen)) throw invalid("that user ID is revoked", "add it again first");

      return (editor) => bindUserId(editor, live, chosen, true);
    }),

  "keys.revokeUserId": ({ userId, comment, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const chosen = pickUserId(found.entry, userId);
      checkNotLast(found, chosen);

      return (editor) => [editor.revoke(userIdPacket(chosen), chosen.bindings, "userIdInvalid", comment)];
    }),

  "keys.removeUserId": ({ key, userId }, context) =>
    rewrite(context, findOne(context, key), (found) => {
      const chosen = pickUserId(found.entry, userId);

      checkNotLast(found, chosen);
      return without(userIdPacket(chosen));
    }),

  "keys.addPhoto": ({ data, ...params }, context) =>
    amendOwn(context, params, (found) => {
      checkLimit("photo", data.length, "scale it down; a few kilobytes are usual");
      if (!isJpeg(data)) throw invalid("a photo ID must be a JPEG", "convert the picture first");

      const photo = { tag: Tag.userAttribute, body: writePhoto(data) };
      const earlier = found.entry.certificate.photos.find(({ body }) => equal(body, photo.body));
      return (editor) => [editor.restate(photo, earlier ?? UNSIGNED, {})];
    }),

  "keys.revokePhoto": ({ photo: id, ...params }, context) =>
    amendOwn(context, params, (found) => {
      const { tag, body, bindings } = pickPhoto(found, id);
      return (editor) => [editor.revoke({ tag, body }, bindings, "userIdInvalid", "")];
    }),

  "keys.removePhoto"({ key, photo }, context) {
    const found = findOne(context, key);
    return rewrite(context, found, (latest) => without(pickPhoto(latest, photo)));
  },

  "keys.photo": ({ key, photo }, context) => ({
    data: readPhoto(pickPhoto(findOne(context, key), photo).body) ?? EMPTY,
  }),
};
