import { errorFromWire, hasCode, KeywardError } from "../../proto/errors.js";
import type { EventOf } from "../../proto/events.js";
import type { OwnerTrust } from "../../proto/keys.js";
import { ByteReader } from "../pgp/bytes/reader.js";
import { parseCertificate } from "../pgp/certificates/certificate.js";
import { type Incoming, type IncomingCertificate, readKeyring } from "../pgp/certificates/read.js";
import type { CertificateRecord } from "../store/certificates.js";
import type { RingStore } from "../store/ring-store.js";
import { type Imported, type MergeOptions, mergeCertificate } from "./merge.js";
import { recordOf } from "./record.js";
import { findDesignatedRevocations, placeRevocation } from "./revocations.js";
import { type Rewriting, rewriteCertificate } from "./rewrite.js";
import type { Ring } from "./ring.js";

type Announce = (change: Pick<EventOf<"keyring">, "change" | "fingerprint">) => void;

export type Outcome = Imported | { error: KeywardError; fingerprint: string | null };

/** Changes the keyring. The keyring actor lets one of these run at a time. */
export class Changes {
  readonly #store: RingStore;
  readonly #ring: Ring;
  readonly #announce: Announce;

  constructor(ring: Ring, announce: Announce) {
    this.#store = ring.store;
    this.#ring = ring;
    this.#announce = announce;
  }

  /** Merges a batch, in as few transactions as it can. A fault in one item is its outcome; a fault in the store is thrown. */
  async add(batch: Incoming[], options: MergeOptions): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    const unsaved = new Map<string, { record: CertificateRecord; status: Imported["status"] }>();

    const save = async (): Promise<void> => {
      const saved = [...unsaved];
      unsaved.clear();
      await this.#store.certificates.put(saved.map(([, { record }]) => record));

      for (const [fingerprint, { status }] of saved) {
        this.#ring.invalidate(fingerprint);
        if (status !== "unchanged")
          this.#announce({ change: status === "new" ? "added" : "updated", fingerprint });
      }
    };

    try {
      for (const item of batch) {
        if (item.kind === "revocation" || (item.kind === "certificate" && unsaved.has(item.fingerprint)))
          await save();

        try {
          if (item.kind === "skipped") throw errorFromWire(item.error);
          const incoming =
            item.kind === "revocation" ? placeRevocation(this.#ring, item.signature, options.now) : item;
          const { imported, record } = await mergeCertificate(this.#store, incoming, options);

          if (record) unsaved.set(imported.fingerprint, { record, status: imported.status });
          outcomes.push(imported);
        } catch (error) {
          if (!(error instanceof KeywardError) || hasCode(error, "DISK_FULL", "IO_ERROR", "STORE_DAMAGED"))
            throw error;
          outcomes.push({ error, fingerprint: item.kind === "revocation" ? null : item.fingerprint });
        }
      }
    } finally {
      await save();
    }

    const changed = outcomes.flatMap((outcome) =>
      "status" in outcome && outcome.status !== "unchanged" ? [outcome] : [],
    );
    const revocations = await findDesignatedRevocations(this.#ring, changed);
    if (revocations.length > 0) await this.add(revocations, { now: options.now });
    return outcomes;
  }

  /** Stores a key that was made here. Its revocation goes first, so that no such key is ever without one. */
  async adopt(key: IncomingCertificate, revocation: string, now: number): Promise<string | null> {
    await this.#store.revocations.write(key.fingerprint, revocation);
    await this.addOwn(key, now);

    this.#store.certificates.setOwnerTrust(key.fingerprint, "ultimate");
    this.#ring.invalidate(key.fingerprint);
    return this.#store.revocations.pathOf(key.fingerprint);
  }

  /** Merges what was made here, where a fault is no outcome but an error. */
  async addOwn(update: IncomingCertificate, now: number): Promise<void> {
    const [outcome] = await this.add([update], { now });
    if (outcome && "error" in outcome) throw outcome.error;
  }

  setOwnerTrust(fingerprint: string, level: OwnerTrust): void {
    this.#store.certificates.setOwnerTrust(fingerprint, level);
    this.#updated(fingerprint);
  }

  setDisabled(fingerprint: string, disabled: boolean): void {
    this.#store.certificates.setDisabled(fingerprint, disabled);
    this.#updated(fingerprint);
  }

  /** Replaces what is stored of a certificate, to take parts away or to protect its secrets anew. */
  async rewrite(fingerprint: string, rewriting: Rewriting): Promise<void> {
    await this.#store.certificates.put([await rewriteCertificate(this.#ring, fingerprint, rewriting)]);
    this.#updated(fingerprint);
  }

  /** The file goes first: one that outlived its row would be read back in at the next start. */
  async delete(fingerprint: string): Promise<void> {
    if (this.#store.secretKeys.stampOf(fingerprint)) await this.#store.secretKeys.remove(fingerprint);
    if (this.#store.shares.stampOf(fingerprint)) await this.#store.shares.remove(fingerprint);

    this.#store.certificates.delete(fingerprint);
    this.#ring.invalidate(fingerprint);
    this.#announce({ change: "deleted", fingerprint });
  }

  /** Brings the database into line with the secret key files, which are the truth. Gives the unreadable ones. */
  async reconcile(now: number): Promise<string[]> {
    const { certificates, secretKeys, revocations } = this.#store;
    const stamps = certificates.secretStamps();
    const damaged: string[] = [];

    for (const fingerprint of new Set([...stamps.keys(), ...secretKeys.fingerprints()])) {
      if (stamps.get(fingerprint) === secretKeys.stampOf(fingerprint)) continue;

      const file = secretKeys.read(fingerprint);
      const found: Incoming[] = [];
      for await (const item of readKeyring(new ByteReader(file ? [file] : []), true)) found.push(item);

      const [only] = found;
      const isWhole = found.length === 1 && only?.kind === "certificate" && only.fingerprint === fingerprint;
      const [outcome] = isWhole ? await this.add(found, { now }) : [];

      if (outcome && "status" in outcome) {
        // A key that has a revocation certificate here was made here.
        if (outcome.status === "new" && revocations.stampOf(fingerprint))
          this.setOwnerTrust(fingerprint, "ultimate");
        continue;
      }
      await this.#dropSecrets(fingerprint);
      if (file) damaged.push(secretKeys.pathOf(fingerprint) ?? fingerprint);
    }
    return damaged;
  }

  #updated(fingerprint: string): void {
    this.#ring.invalidate(fingerprint);
    this.#announce({ change: "updated", fingerprint });
  }

  async #dropSecrets(fingerprint: string): Promise<void> {
    const verified = this.#store.certificates.get(fingerprint)?.verified;
    const packets = this.#store.certificates.packets(fingerprint);
    if (!verified || !packets) return;

    await this.#store.certificates.put([
      await recordOf(this.#store, {
        certificate: parseCertificate(verified),
        packets,
        verified,
        secrets: [],
      }),
    ]);
    this.#ring.invalidate(fingerprint);
  }
}
