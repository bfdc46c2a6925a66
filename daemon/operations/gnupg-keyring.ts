import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { KeywardError } from "../../proto/errors.js";
import type { OwnerTrust } from "../../proto/keys.js";
import { printable } from "../../proto/text.js";
import type { Keyring } from "../actors/keyring.js";
import { concat } from "../pgp/bytes/octets.js";
import { ByteReader } from "../pgp/bytes/reader.js";
import { type Incoming, readKeyring } from "../pgp/certificates/read.js";
import { keygripOf } from "../pgp/crypto/keygrip.js";
import type { PublicKey } from "../pgp/packets/public-key.js";
import type { GnupgRecord } from "../store/records.js";
import { entriesWithSecrets } from "./raw-keys.js";

// gpg asks its agent only about keys whose certificates are in its own keyring, so they are put there.

type Given = GnupgRecord["given"];

/** The levels of `gpg --import-ownertrust`. */
const TRUST_LEVELS: Record<OwnerTrust, number> = { unknown: 2, never: 3, marginal: 4, full: 5, ultimate: 6 };
/** In the reason of an IMPORT_OK status line. */
const ENTIRELY_NEW = 1;
const PATIENCE = 60_000;

/** A gpg that outlives this agent must not start another. `--no-autostart` would keep keyboxd from starting too. */
const UNATTENDED = ["--batch", "--no-tty", "--no-auto-check-trustdb", "--agent-program=/dev/null"];

/** Whatever gpg.conf asks for, no signature is dropped on the way in or out. */
const IMPORT_WHOLE = "--import-options=import-local-sigs,no-import-minimal,no-import-clean,no-merge-only";
const EXPORT_WHOLE = "--export-options=export-local-sigs,export-attributes,no-export-minimal,no-export-clean";

/** Gives gpg the certificates that have changed since it last got them. Undefined if none has. */
export async function giveCertificates(
  keyring: Keyring,
  home: string,
  record: GnupgRecord,
): Promise<Given | undefined> {
  const due = [];
  for (const { certificate, ownerTrust } of entriesWithSecrets({ keyring })) {
    const { key } = certificate.primary;
    const packets = (await keygripOf(key)) && keyring.packets(key.fingerprint);
    if (!packets) continue;

    const digest = createHash("sha256").update(packets).update(ownerTrust).digest("base64");
    if (record.given[key.fingerprint]?.digest !== digest)
      due.push({ fingerprint: key.fingerprint, packets, ownerTrust, digest });
  }
  if (due.length === 0) return undefined;

  const importing = ["--status-fd=1", IMPORT_WHOLE, "--import"];
  const report = await runGpg(home, record, importing, concat(...due.map(({ packets }) => packets)));
  const added = [...report.toString().matchAll(/^\[GNUPG:\] IMPORT_OK (\d+) (\w+)/gm)]
    .filter(([, reason]) => Number(reason) & ENTIRELY_NEW)
    .map(([, , fingerprint]) => fingerprint);

  const given = { ...record.given };
  let trust = "";
  for (const { fingerprint, digest, ownerTrust } of due) {
    const isAdded = added.includes(fingerprint) || given[fingerprint]?.isAdded === true;

    given[fingerprint] = { digest, isAdded };
    if (isAdded) trust += `${fingerprint}:${TRUST_LEVELS[ownerTrust]}:\n`;
  }

  if (trust) await runGpg(home, record, ["--import-ownertrust"], Buffer.from(trust));
  return given;
}

/**
 * Removes the certificates that gpg did not have before. Whatever they gained there is first merged here. One stays
 * if gpg's is by now the only copy, or if gpg-agent has a secret of it.
 */
export async function takeCertificatesBack(
  keyring: Keyring,
  home: string,
  record: GnupgRecord,
  now: number,
): Promise<void> {
  const added = Object.keys(record.given).filter((fingerprint) => record.given[fingerprint]?.isAdded);
  if (added.length === 0) return;

  const exported = await runGpg(home, record, ["--no-armor", EXPORT_WHOLE, "--export", ...added]);
  const spare: string[] = [];
  const updates: Incoming[] = [];

  for await (const item of readKeyring(new ByteReader([exported]))) {
    if (item.kind !== "certificate" || !added.includes(item.fingerprint)) continue;

    const certificate = keyring.get(item.fingerprint)?.certificate;
    if (!certificate) continue;

    updates.push(item);
    const keys = [certificate.primary, ...certificate.subkeys].map(({ key }) => key);
    if (!(await hasAnySecret(home, keys))) spare.push(item.fingerprint);
  }
  await keyring.change((changes) => changes.add(updates, { now }));

  // Only an expert may delete a certificate whose secret the agent has.
  if (spare.length > 0) await runGpg(home, record, ["--yes", "--expert", "--delete-keys", ...spare]);
}

async function hasAnySecret(home: string, keys: PublicKey[]): Promise<boolean> {
  const keygrips = await Promise.all(keys.map(keygripOf));
  return keygrips.some((keygrip) => keygrip && existsSync(join(home, "private-keys-v1.d", `${keygrip}.key`)));
}

/** Gives its standard output. gpg also exits with an error over one odd key among many, which is no failure here. */
function runGpg(home: string, { program }: GnupgRecord, args: string[], input?: Uint8Array): Promise<Buffer> {
  const { execFile } = process.getBuiltinModule("node:child_process");
  const options = { encoding: "buffer", timeout: PATIENCE, maxBuffer: Number.POSITIVE_INFINITY } as const;

  return new Promise((resolve, reject) => {
    const { stdin } = execFile(
      program,
      ["--homedir", home, ...UNATTENDED, ...args],
      options,
      (error, stdout, stderr) => {
        if (!error || stdout.includes("[GNUPG:] IMPORT_OK ")) return resolve(stdout);

        const complaint = stderr.toString().trim().split("\n", 1)[0] || `${program} could not be run`;
        reject(
          new KeywardError(
            "IO_ERROR",
            printable(`gpg cannot change the keyring in ${home}: ${complaint}`),
            "put that right, and run the command again",
          ),
        );
      },
    );
    stdin?.on("error", () => {}).end(input);
  });
}
