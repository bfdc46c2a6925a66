import { hasCode } from "../proto/errors.js";
import { fileError } from "../proto/node/file-errors.js";
import type { Repair } from "../proto/node/home.js";
import { DEFAULT_KEYRING } from "./actors/keyrings.js";
import { systemClock, unixSeconds } from "./clock.js";
import { Changes } from "./keyring/changes.js";
import { Ring } from "./keyring/ring.js";
import { ByteReader } from "./pgp/bytes/reader.js";
import { type Incoming, readKeyring } from "./pgp/certificates/read.js";
import { lockHome } from "./store/database.js";
import { NamedRings } from "./store/named-rings.js";
import { keyFilesIn, openRingStore } from "./store/ring-store.js";
import { Wreck } from "./store/salvage.js";
import { openScratch } from "./store/scratch.js";

/** Rebuilds each damaged database of a home that no agent is serving. No key file is changed, and nothing is deleted. */
export async function repairHome(home: string): Promise<Repair[]> {
  process.umask(0o077);

  try {
    const unlock = lockHome(home);
    const named = new NamedRings(home);
    const folders = [
      [DEFAULT_KEYRING, home] as const,
      ...named.names().map((name) => [name, named.folderOf(name)] as const),
    ];
    const repairs: Repair[] = [];

    try {
      for (const [keyring, folder] of folders) {
        if (!(await isSound(folder)))
          repairs.push({ keyring, ...(await rebuild(folder, openScratch(home))) });
      }
      return repairs;
    } finally {
      unlock();
    }
  } catch (error) {
    throw fileError(error, "write", home);
  }
}

async function isSound(folder: string): Promise<boolean> {
  try {
    const store = openRingStore(folder);

    try {
      await new Ring(store).check();
      return true;
    } finally {
      store.database.close();
    }
  } catch (error) {
    if (hasCode(error, "STORE_DAMAGED")) return false;
    throw error;
  }
}

/** Certificates are imported anew, so a damaged one is found out by its signatures. Secrets are read in at the next start. */
async function rebuild(folder: string, scratch: string): Promise<Omit<Repair, "keyring">> {
  const [wreck, store] = [new Wreck(folder, scratch), openRingStore()];
  const { secretKeys, revocations } = keyFilesIn(folder);
  const changes = new Changes(new Ring(store), () => {});

  async function take(packets: Uint8Array | undefined): Promise<void> {
    const items: Incoming[] = [];

    for await (const item of readKeyring(new ByteReader(packets ? [packets] : []), true))
      if (item.kind === "certificate") items.push({ ...item, secrets: [] });
    await changes.add(items, { now: unixSeconds(systemClock) });
  }

  try {
    for (const packets of wreck.certificates())
      await take(packets).catch(() => wreck.incomplete.add("certificates"));
    for (const fingerprint of secretKeys.fingerprints())
      await take(secretKeys.read(fingerprint)).catch(() => {});

    // A key that has a revocation certificate here was made here.
    for (const fingerprint of secretKeys.fingerprints())
      if (revocations.stampOf(fingerprint)) store.certificates.setOwnerTrust(fingerprint, "ultimate");
    for (const { fingerprint, ownerTrust, disabled } of wreck.marks()) {
      store.certificates.setOwnerTrust(fingerprint, ownerTrust);
      store.certificates.setDisabled(fingerprint, disabled);
    }
    wreck.copyTablesTo(store.database);

    const keys = store.certificates.count({}, 0);
    return { keys, incomplete: [...wreck.incomplete], keptAs: wreck.replaceWith(store.database) };
  } finally {
    wreck.close();
    store.database.close();
  }
}
