import { chmodSync, mkdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { KeywardError } from "../../proto/errors.js";
import { fileError } from "../../proto/node/file-errors.js";
import { printable } from "../../proto/text.js";
import { CertificateTable } from "./certificates.js";
import { Database, lockHome } from "./database.js";
import { KeyFiles } from "./key-files.js";
import { openScratch } from "./scratch.js";
import { Settings } from "./settings.js";

/** Everything that is kept in a home. */
export interface Store {
  home: string;
  settings: Settings;
  certificates: CertificateTable;
  secretKeys: KeyFiles;
  revocations: KeyFiles;
  scratch: string;
  close(): void;
}

/** Opens a home, making it if need be. Throws `AGENT_RUNNING` if another process has it open. */
export function openStore(home: string): Store {
  try {
    makePrivate(home);
    const unlock = lockHome(home);
    const database = new Database(home);

    return {
      home,
      settings: new Settings(database),
      certificates: new CertificateTable(database),
      secretKeys: new KeyFiles(join(home, "secret-keys"), ".pgp"),
      revocations: new KeyFiles(join(home, "revocations"), ".rev"),
      scratch: openScratch(home),
      close: () => {
        database.close();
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
  mkdirSync(home, { recursive: true, mode: 0o700 });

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
