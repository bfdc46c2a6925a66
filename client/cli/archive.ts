import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { createTar, parseTar } from "nanotar";
import { causeOf, KeywardError } from "../../proto/errors.js";
import type { ImportReport, OwnerTrust } from "../../proto/keys.js";
import type { Params } from "../../proto/methods.js";
import { printable } from "../../proto/text.js";
import type { Agent } from "../agent.js";
import { readSmallFile } from "./input.js";
import { listAll } from "./listing.js";
import { saveFile } from "./output.js";

// A backup is a tar file, so that gpg and tar can open one with no keyward at hand. docs/storage.md has the format.

const FORMAT = 1;
const MANIFEST = "keyward.json";
const CERTIFICATES = "certificates.pgp";
const GROUPS = "groups.json";
const SECRET_KEY = /^secret-keys\/[0-9A-F]+\.pgp$/;
/** Files that the agent only ever writes, and so need only be put back. */
const KEEPSAKE = /^(revocations\/[0-9A-F]+\.rev|shares\/[0-9A-F]+\.asc)$/;

interface RingManifest {
  name: string;
  ownerTrust: Record<string, OwnerTrust>;
  disabled: string[];
}

interface Manifest {
  format: number;
  settings: Record<string, string | number | boolean>;
  keyservers?: Params<"keyserver.configure">[];
  /** The entries of each are under its position in this list, since a name and a fingerprint overflow tar's 100 bytes. */
  keyrings: RingManifest[];
}

type Files = Map<string, Uint8Array>;

function folderOf(home: string, keyring: string): string {
  return keyring === "default" ? home : join(home, "keyrings", keyring);
}

export async function packHome(agent: Agent): Promise<Uint8Array> {
  // A damaged keyring would otherwise be left out in silence.
  await agent.keyrings.check();

  const { home } = await agent.status();
  const { settings } = await agent.config.list();
  const { keyservers } = await agent.keyserver.list();
  const { keyrings } = await agent.keyrings.list();
  const rings = await Promise.all(
    keyrings.filter(({ kind }) => kind === "stored").map(({ name }) => packRing(agent, home, name)),
  );

  const manifest: Manifest = {
    format: FORMAT,
    settings: Object.fromEntries(
      settings.filter((setting) => setting.value !== setting.default).map(({ name, value }) => [name, value]),
    ),
    keyservers: keyservers.flatMap(({ server, options }) =>
      Object.keys(options).length > 0 ? [{ server, ...options }] : [],
    ),
    keyrings: rings.map((ring) => ring.manifest),
  };
  const entries = rings.flatMap(({ files }, index) =>
    [...files].map(([name, data]) => ({ name: `${index}/${name}`, data })),
  );
  return createTar([{ name: MANIFEST, data: JSON.stringify(manifest) }, ...entries], {
    attrs: { mode: "600" },
  });
}

/**
 * The secret key files are read from the home as any of the owner's files would be, still under their
 * passphrases. The agent itself never gives one out without its passphrase.
 */
async function packRing(
  agent: Agent,
  home: string,
  keyring: string,
): Promise<{ manifest: RingManifest; files: Files }> {
  const marked = await listAll(agent, {
    keyring,
    filter: { or: [{ not: { ownerTrust: "unknown" } }, { disabled: true }] },
  });
  const certificates: Uint8Array[] = [];
  await agent.keys.export({ keyring, local: true }, { output: (chunk) => certificates.push(chunk) });

  const folder = folderOf(home, keyring);
  const names = ["secret-keys", "revocations", "shares"].flatMap((kind) =>
    readdirSync(join(folder, kind)).map((name) => `${kind}/${name}`),
  );
  const copied = names
    .filter((name) => SECRET_KEY.test(name) || KEEPSAKE.test(name))
    .map((name) => [name, readSmallFile(join(folder, name))] as const);

  return {
    manifest: {
      name: keyring,
      ownerTrust: Object.fromEntries(marked.map(({ fingerprint, ownerTrust }) => [fingerprint, ownerTrust])),
      disabled: marked.filter(({ disabled }) => disabled).map(({ fingerprint }) => fingerprint),
    },
    files: new Map<string, Uint8Array>([
      [CERTIFICATES, Buffer.concat(certificates)],
      [GROUPS, (await agent.groups.export({ keyring })).data],
      ...copied,
    ]),
  };
}

/** Merges a backup into the agent's home. Nothing that is there is removed. */
export async function unpackHome(agent: Agent, archive: Uint8Array): Promise<ImportReport> {
  const { manifest, files } = openArchive(archive);
  const { home } = await agent.status();
  const { keyrings } = await agent.keyrings.list();
  const reports: ImportReport[] = [];

  for (const [index, ring] of manifest.keyrings.entries()) {
    const own = [...files]
      .filter(([name]) => name.startsWith(`${index}/`))
      .map(([name, data]) => [name.replace(`${index}/`, ""), data] as const);

    if (!keyrings.some(({ name }) => name === ring.name)) await agent.keyrings.create({ name: ring.name });
    reports.push(await unpackRing(agent, home, ring, new Map(own)));
  }
  for (const [name, value] of Object.entries(manifest.settings)) await agent.config.set({ name, value });

  const skipped = reports.flatMap((report) => report.skipped);
  for (const params of manifest.keyservers ?? []) {
    // Its certificate files may not be on this machine yet.
    await agent.keyserver.configure(params).catch((error) => {
      skipped.push({
        fingerprint: null,
        reason: `the options of ${printable(params.server)}: ${causeOf(error)}`,
      });
    });
  }
  return { keys: reports.flatMap(({ keys }) => keys), skipped };
}

async function unpackRing(
  agent: Agent,
  home: string,
  { name: keyring, ownerTrust, disabled }: RingManifest,
  files: Files,
): Promise<ImportReport> {
  const keys = [...files].filter(
    ([name, data]) => (name === CERTIFICATES || SECRET_KEY.test(name)) && data.length > 0,
  );
  const report =
    keys.length > 0
      ? await agent.keys.import({ keyring, unlimited: true }, { input: keys.map(([, data]) => data) })
      : { keys: [], skipped: [] };

  // Trust that is set here was decided after the backup, or apart from it, and stays.
  const decided = new Set(
    (await listAll(agent, { keyring, filter: { not: { ownerTrust: "unknown" } } })).map(
      ({ fingerprint }) => fingerprint,
    ),
  );

  for (const { fingerprint: key } of report.keys) {
    if (ownerTrust[key] && !decided.has(key)) await agent.trust.set({ keyring, key, level: ownerTrust[key] });
    if (disabled.includes(key)) await agent.keys.disable({ keyring, key });
  }
  await agent.groups.import({ keyring, data: files.get(GROUPS) });

  for (const [name, data] of files) {
    const path = join(folderOf(home, keyring), name);
    if (KEEPSAKE.test(name) && !existsSync(path)) saveFile(path, data, false);
  }
  return report;
}

function openArchive(archive: Uint8Array): { manifest: Manifest; files: Files } {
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
