import { chmodSync, statSync } from "node:fs";
import { KeywardError } from "../../proto/errors.js";
import { fileError } from "../../proto/node/file-errors.js";
import { printable } from "../../proto/text.js";
import { AuditTable } from "./audit.js";
import { lockHome } from "./database.js";
import { makeFolder } from "./folders.js";
import { NamedRings } from "./named-rings.js";
import { Records } from "./records.js";
import { openRingStore, type RingStore } from "./ring-store.js";
import { openScratch } from "./scratch.js";
import { Settings } from "./settings.js";

/** Everything that is kept in a home, which is itself the default keyring. */
export interface Store extends RingStore {
  home: string;
  settings: Settings;
  records: Records;
  audit: AuditTable;
  namedRings: NamedRings;
  scratch: string;
  close(): void;
}

/** Opens a home, making it if need be. Throws `AGENT_RUNNING` if another process has it open. */
export function openStore(home: string): Store {
  try {
    makePrivate(home);
    const unlock = lockHome(home);
    const ring = openRingStore(home);

    return {
      ...ring,
      home,
      settings: new Settings(ring.database),
      records: new Records(ring.database),
      audit: new AuditTable(ring.database),
      namedRings: new NamedRings(home),
      scratch: openScratch(home),
      close: () => {
        ring.database.close();
        unlock();
      },
    };
  } catch (error) {
    throw fileError(error, "write", home);
  }
}

function makePrivate(home: string): void {
  if (statSync(home, { throwIfNoEntry: false })?.isDirectory() === false) {
    throw new KeywardError("IO_ERROR", `${printable(home)} is not a folder`, "set KEYWARD_HOME to a folder");
  }
  makeFolder(home);

  const { uid, mode } = statSync(home);
  if (uid !== process.getuid?.()) {
    throw new KeywardError(
      "DENIED",
      `${printable(home)} belongs to another user`,
      "set KEYWARD_HOME to a folder of your own",
    );
  }
  if (mode & 0o077) chmodSync(home, mode & 0o700);
}
