import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createTar, parseTar } from "nanotar";
import { KeywardError } from "../../proto/errors.js";
import type { ImportReport, OwnerTrust } from "../../proto/keys.js";
import { fileError } from "../../proto/node/file-errors.js";
import type { Agent } from "../agent.js";
import { readSmallFile } from "./input.js";
import { listAll } from "./listing.js";

// A backup is a tar file, so that gpg and tar can open one with no keyward at hand. docs/storage.md has the format.

const FORMAT = 1;
const MANIFEST = "keyward.json";
const CERTIFICATES = "certificates.pgp";
const SECRET_KEY = /^secret-keys\/[0-9A-F]+\.pgp$/;
const REVOCATION = /^revocations\/[0-9A-F]+\.rev$/;

interface Manifest {
  format: number;
  settings: Record<string, string | number | boolean>;
  ownerTrust: Record<string, OwnerTrust>;
}

/**
 * The secret key files are read from the home as any of the owner's files would be, still under their
 * passphrases. The agent itself never gives one out without its passphrase.
 */
export async function packHome(agent: Agent): Promise<Uint8Array> {
  const { home } = await agent.status();
  const { settings } = await agent.config.list();
  const keys = await listAll(agent, {});

  const manifest: Manifest = {
    format: FORMAT,
    settings: Object.fromEntries(
      settings.filter((setting) => setting.value !== setting.default).map(({ name, value }) => [name, value]),
    ),
    ownerTrust: Object.fromEntries(
      keys
        .filter(({ ownerTrust }) => ownerTrust !== "unknown")
        .map((key) => [key.fingerprint, key.ownerTrust]),
    ),
  };

  const certificates: Uint8Array[] = [];
  await agent.keys.export({ local: true }, { output: (chunk) => certificates.push(chunk) });

  const files = ["secret-keys", "revocations"]
    .flatMap((folder) => readdirSync(join(home, folder)).map((name) => `${folder}/${name}`))
    .filter((name) => SECRET_KEY.test(name) || REVOCATION.test(name))
    .map((name) => ({ name, data: readSmallFile(join(home, name)) }));

  const entries = [
    { name: MANIFEST, data: JSON.stringify(manifest) },
    { name: CERTIFICATES, data: Buffer.concat(certificates) },
    ...files,
  ];
  return createTar(entries, { attrs: { mode: "600" } });
}

/** Merges a backup into the agent's home. Nothing that is there is removed. */
export async function unpackHome(agent: Agent, archive: Uint8Array): Promise<ImportReport> {
  const { manifest, files } = openArchive(archive);
  const { home } = await agent.status();

  const keys = [...files].filter(
    ([name, data]) => (name === CERTIFICATES || SECRET_KEY.test(name)) && data.length > 0,
  );
  const report =
    keys.length > 0
      ? await agent.keys.import({}, { input: keys.map(([, data]) => data) })
      : { keys: [], skipped: [] };

  for (const { fingerprint } of report.keys) {
    const level = manifest.ownerTrust[fingerprint];
    if (level) await agent.trust.set({ key: fingerprint, level });
  }
  for (const [name, value] of Object.entries(manifest.settings)) await agent.config.set({ name, value });

  for (const [name, data] of files) {
    const path = join(home, name);
    try {
      if (REVOCATION.test(name) && !existsSync(path))
        writeFileSync(path, data, { mode: 0o600, flag: "wx", flush: true });
    } catch (error) {
      throw fileError(error, "write", path);
    }
  }
  return report;
}

function openArchive(archive: Uint8Array): { manifest: Manifest; files: Map<string, Uint8Array> } {
  let opened: ReturnType<typeof openArchive>;

  try {
    const files = new Map(
      parseTar(Uint8Array.from(archive)).map(({ name, data }) => [name, data ?? new Uint8Array()]),
    );
    opened = { files, manifest: JSON.parse(new TextDecoder().decode(files.get(MANIFEST))) };
  } catch {
    throw new KeywardError(
      "UNEXPECTED_DATA",
      "that is not a keyward backup",
      "open it with: keyward decrypt",
    );
  }

  if (opened.manifest.format <= FORMAT) return opened;
  throw new KeywardError("VERSION_MISMATCH", "the backup was made by a newer keyward", "upgrade keyward");
}
