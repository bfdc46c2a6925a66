import { setImmediate } from "node:timers/promises";
import { KeywardError } from "../../proto/errors.js";
import type { Filter } from "../../proto/filters.js";
import type { OwnerTrust } from "../../proto/keys.js";
import { MiB } from "../../proto/limits.js";
import { printable } from "../../proto/text.js";
import { type Certificate, parseCertificate } from "../pgp/certificates/certificate.js";
import { parseSecretKeys } from "../pgp/certificates/secrets.js";
import { tryParse } from "../pgp/failures.js";
import type { SecretKey } from "../pgp/packets/secret-key.js";
import { EVERY, type PageRequest, type SecretState } from "../store/certificates.js";
import type { RingStore } from "../store/ring-store.js";

/** A certificate in the keyring. Nothing in it depends on the time, so a cached one never goes stale. */
export interface Entry {
  certificate: Certificate;
  /** By the fingerprint of the key or subkey. */
  secrets: Map<string, SecretState>;
  ownerTrust: OwnerTrust;
  disabled: boolean;
}

/** Counted in packet bytes. Parsed, they take about ten times that. */
const CACHE_SIZE = 2 * MiB;

const MOST_SEARCHES = 64;
const CHECKED_BETWEEN_PAUSES = 200;

export function hasSecret(entry: Entry, fingerprint: string): boolean {
  const state = entry.secrets.get(fingerprint);
  return state !== undefined && state !== "stub";
}

export function hasAnySecret(entry: Entry): boolean {
  return [...entry.secrets.keys()].some((fingerprint) => hasSecret(entry, fingerprint));
}

/** Reads the keyring, keeping the certificates that were used last parsed. */
export class Ring {
  readonly store: RingStore;
  readonly #cache = new Map<string, { entry: Entry; size: number }>();
  readonly #searches = new Map<string, string[]>();
  #cached = 0;
  /** Goes up with every change. */
  revision = 0;

  constructor(store: RingStore) {
    this.store = store;
  }

  get(fingerprint: string): Entry | undefined {
    const item = this.#cache.get(fingerprint) ?? this.#load(fingerprint);
    if (!item) return undefined;

    this.#evict(fingerprint);
    this.#cache.set(fingerprint, item);
    this.#cached += item.size;

    for (const oldest of this.#cache.keys()) {
      if (this.#cached <= CACHE_SIZE || oldest === fingerprint) break;
      this.#evict(oldest);
    }
    return item.entry;
  }

  page(request: PageRequest): { entries: Entry[]; cursor: string | null } {
    const { fingerprints, cursor } = this.store.certificates.page(request);
    return { entries: this.#entries(fingerprints), cursor };
  }

  /** A search costs more than a signature, so its result is kept until the keyring changes or the second does. */
  find(filter: Filter, at: number, limit: number): Entry[] {
    const search = JSON.stringify([filter, at, limit]);
    const fingerprints =
      this.#searches.get(search) ?? this.store.certificates.page({ filter, at, limit }).fingerprints;

    if (this.#searches.size >= MOST_SEARCHES) this.#searches.clear();
    this.#searches.set(search, fingerprints);
    return this.#entries(fingerprints);
  }

  /** Every public packet of a certificate, as it came. */
  packets(fingerprint: string): Uint8Array | undefined {
    return this.store.certificates.packets(fingerprint);
  }

  /** A certificate's secret key file, and the secrets in it, still under their passphrase. */
  secretKeys(fingerprint: string): { file: Uint8Array; secrets: SecretKey[] } {
    const file = this.store.secretKeys.read(fingerprint);
    const secrets = file && tryParse(() => parseSecretKeys(file));
    if (secrets) return { file, secrets };

    throw new KeywardError(
      file ? "CORRUPT_DATA" : "NO_SECRET_KEY",
      `${printable(this.store.secretKeys.pathOf(fingerprint) ?? "the secret key")} is ${file ? "damaged" : "missing"}`,
      "import the secret key again from a backup",
    );
  }

  /** Reads the database and each certificate through, and throws `STORE_DAMAGED` if any is unsound. */
  async check(signal?: AbortSignal): Promise<void> {
    this.store.database.check();

    const { fingerprints } = this.store.certificates.page({ filter: {}, at: 0, limit: EVERY });
    for (const [index, fingerprint] of fingerprints.entries()) {
      this.#load(fingerprint);
      if ((index + 1) % CHECKED_BETWEEN_PAUSES === 0) await setImmediate();
      signal?.throwIfAborted();
    }
  }

  /** Call after every change, naming the certificate if it was to one. */
  invalidate(fingerprint = ""): void {
    this.revision++;
    this.#searches.clear();
    this.#evict(fingerprint);
  }

  #entries(fingerprints: string[]): Entry[] {
    return fingerprints.flatMap((fingerprint) => this.get(fingerprint) ?? []);
  }

  #evict(fingerprint: string): void {
    this.#cached -= this.#cache.get(fingerprint)?.size ?? 0;
    this.#cache.delete(fingerprint);
  }

  #load(fingerprint: string): { entry: Entry; size: number } | undefined {
    const stored = this.store.certificates.get(fingerprint);
    if (!stored) return undefined;

    const certificate = tryParse(() => parseCertificate(stored.verified));
    if (certificate?.fingerprint !== fingerprint) throw this.store.database.damaged();

    const secrets = new Map(
      stored.keys.flatMap((key) => (key.secret ? [[key.fingerprint, key.secret] as const] : [])),
    );
    return {
      entry: { certificate, secrets, ownerTrust: stored.ownerTrust, disabled: stored.disabled === 1 },
      size: stored.verified.length,
    };
  }
}
