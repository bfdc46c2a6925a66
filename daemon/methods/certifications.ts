import { setImmediate } from "node:timers/promises";
import { invalid, KeywardError } from "../../proto/errors.js";
import { keyIdOf } from "../../proto/fingerprints.js";
import { checkLimit } from "../../proto/limits.js";
import type { Result } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import { primaryFilter } from "../keyring/specs.js";
import { findDefaultKey } from "../operations/choosing.js";
import type { Context } from "../operations/context.js";
import {
  amend,
  checkCanCertify,
  checkExpiry,
  liveUserIds,
  pickUserId,
  rewrite,
  unlockPrimary,
} from "../operations/editing.js";
import { type Found, find, findOne } from "../operations/finding.js";
import { concat, equal, toText, uint } from "../pgp/bytes/octets.js";
import { parseBundle } from "../pgp/certificates/bundle.js";
import type { CertifiedUserId } from "../pgp/certificates/certificate.js";
import { FULL_AMOUNT, trustTermsOf } from "../pgp/certificates/certifications.js";
import { subpacket, userIdPacket } from "../pgp/certificates/editor.js";
import { signatureExpiry } from "../pgp/certificates/view.js";
import { tryParse } from "../pgp/failures.js";
import { Tag } from "../pgp/packets/framing.js";
import { isLocal, parseSignature, type SignaturePacket, SignatureType } from "../pgp/packets/signature.js";
import { SubpacketType } from "../pgp/packets/subpackets.js";
import { Evidence } from "../trust/evidence.js";
import { domainPattern } from "../trust/patterns.js";
import type { Handlers } from "./handler.js";

type Listed = Result<"keys.certifications">["certifications"][number];

function certifierFor(context: Context, target: Found, spec: string | undefined): Found {
  const signer = checkCanCertify(findDefaultKey(context, spec));
  if (signer.view.name.fingerprint !== target.view.name.fingerprint) return signer;

  throw invalid("a key's own user IDs need no certification by it", "name another signer with -u");
}

/** Gives one signer's genuine signatures on each user ID: `all` of them, and the certifications not yet revoked. */
function earlierBy(
  context: Context,
  signer: Found,
  { entry }: Found,
): (userId: CertifiedUserId) => { live: SignaturePacket[]; all: SignaturePacket[] } {
  const evidence = new Evidence(context.keyring, context.moment());
  const { keyId } = signer.view.name;
  const claimed = evidence.claims(entry, [keyId]).get(keyId) ?? [];

  return ({ body }) => {
    const rows = claimed.filter(({ userId }) => userId?.length === body.length && equal(userId, body));
    const live = evidence
      .weigh(signer.entry, entry, rows)
      .filter(({ standing }) => standing !== "bad" && standing !== "revoked");

    const genuine = rows.filter(({ checked }) => checked?.startsWith("+"));
    return {
      live: live.map(({ signature }) => signature),
      all: genuine.map(({ packet }) => parseSignature(packet)),
    };
  };
}

function chosenUserIds(found: Found, names: string[] | undefined): CertifiedUserId[] {
  return names ? [...new Set(names.map((name) => pickUserId(found.entry, name)))] : liveUserIds(found);
}

export const certificationHandlers: Handlers<`keys.${"certify" | "revokeCertification" | "removeCertification" | "certifications"}`> =
  {
    async "keys.certify"(
      { key, signer: spec, passphrase, userIds, local, expires, depth = 0, amount, domains = [] },
      context,
    ) {
      const found = findOne(context, key);
      const signer = certifierFor(context, found, spec);
      const chosen = chosenUserIds(found, userIds);

      checkExpiry(context, expires);
      if (domains.length > 0 && depth === 0)
        throw invalid("a domain limits an introducer", "give a depth of 1 or more");
      if (chosen.length === 0)
        throw invalid("there is no user ID to certify", "get a copy of the key that has one");

      for (const { view } of [found, signer]) {
        const { revocation, expired } = view.primary;
        if (!revocation && !expired) continue;
        throw new KeywardError(
          revocation ? "KEY_REVOKED" : "KEY_EXPIRED",
          `key ${keyLabel(view.name)} is ${revocation ? "revoked" : "expired"}`,
          "get a current copy, or extend it if it is yours",
        );
      }

      return amend(context, found, await unlockPrimary(context, signer, "certify", passphrase), (editor) => {
        const subpackets = [
          ...(local ? [subpacket(SubpacketType.exportable, uint(0, 1), true)] : []),
          ...(expires
            ? [subpacket(SubpacketType.lifetime, uint(Math.max(1, expires - editor.now), 4), true)]
            : []),
          ...(depth > 0 || amount
            ? [subpacket(SubpacketType.trust, concat(depth, amount ?? FULL_AMOUNT))]
            : []),
          ...domains.map((domain) =>
            subpacket(SubpacketType.regularExpression, Buffer.from(`${domainPattern(domain)}\0`), true),
          ),
        ];
        const earlier = earlierBy(context, signer, found);

        return chosen.map((userId) =>
          editor.sign(
            userIdPacket(userId),
            SignatureType.genericCertification,
            subpackets,
            earlier(userId).all,
          ),
        );
      });
    },

    async "keys.revokeCertification"({ key, signer: spec, passphrase, userIds, comment }, context) {
      const found = findOne(context, key);
      const signer = certifierFor(context, found, spec);
      const earlier = earlierBy(context, signer, found);
      const certified = (userIds ? chosenUserIds(found, userIds) : found.entry.certificate.userIds)
        .map((userId) => ({ userId, ...earlier(userId) }))
        .filter(({ live }) => live.length > 0);
      if (certified.length === 0)
        throw invalid(
          `key ${keyLabel(signer.view.name)} has no certification there to revoke`,
          "see them with: keyward key certifications SPEC",
        );

      // The revocation of what was local must stay local too, or it would give the certification away.
      return amend(context, found, await unlockPrimary(context, signer, "certify", passphrase), (editor) =>
        certified.map(({ userId, live, all }) => {
          const secrecy = live.every(isLocal) ? [subpacket(SubpacketType.exportable, uint(0, 1), true)] : [];
          return editor.revoke(userIdPacket(userId), all, "unspecified", comment, secrecy);
        }),
      );
    },

    "keys.removeCertification"({ key, signer, userIds }, context) {
      const found = findOne(context, key);
      const spec = context.spec(signer);
      const keyId = spec.kind === "id" ? keyIdOf(spec.hex) : findOne(context, signer).view.name.keyId;
      const chosen = userIds && chosenUserIds(found, userIds);

      const isBySigner = (body: Uint8Array): boolean =>
        tryParse(() => parseSignature(body))?.issuer.keyId === keyId;
      const parts = parseBundle(context.keyring.packets(found.view.name.fingerprint) as Uint8Array);

      if (
        keyId === found.view.name.keyId ||
        !parts.some(({ tag, signatures }) => tag === Tag.userId && signatures.some(isBySigner))
      ) {
        throw invalid(
          "the key has no certification by that signer",
          "see them with: keyward key certifications SPEC",
        );
      }
      return rewrite(context, found, () => ({
        part: (component) => {
          if (
            component.tag !== Tag.userId ||
            chosen?.some(({ body }) => equal(body, component.body)) === false
          )
            return component;
          return {
            ...component,
            signatures: component.signatures.filter((body) => !isBySigner(body)),
          };
        },
      }));
    },

    async "keys.certifications"({ key, at }, context) {
      const { entry } = findOne(context, key);
      const evidence = new Evidence(context.keyring, context.moment(at));
      const certifications: Listed[] = [];

      for (const [keyId, rows] of evidence.claims(entry)) {
        const [issuer] = context.keyring.store.certificates.hasKeyId(keyId)
          ? find(context, primaryFilter(keyId))
          : [];
        const unchecked = () =>
          rows.map((row) => ({
            userId: toText(row.userId as Uint8Array),
            signature: parseSignature(row.packet),
            standing: "unknown-key" as const,
          }));

        for (const { userId, signature, standing } of issuer
          ? evidence.weigh(issuer.entry, entry, rows)
          : unchecked()) {
          if (signature.type === SignatureType.certificationRevocation) continue;

          const times = { created: signature.created, expires: signatureExpiry(signature) ?? null };
          certifications.push({
            userId,
            keyId,
            signer: issuer?.view.name ?? null,
            status: standing,
            type: signature.type,
            algorithmId: signature.algorithm,
            ...times,
            local: isLocal(signature),
            ...trustTermsOf(signature),
          });
        }
        checkLimit(
          "listedCertifications",
          certifications.length,
          "see those that count with: keyward trust why",
        );
        if (issuer) await setImmediate();
      }
      return { certifications };
    },
  };
