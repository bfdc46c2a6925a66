import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { atExit } from "./at-exit.js";
import { type Outcome, runProgram } from "./setup/programs.js";

/** What gpg needs to read a home. Its own settings are left behind, since they may name places outside the copy. */
const COPIED = [
  "pubring.kbx",
  "pubring.gpg",
  "public-keys.d",
  "private-keys-v1.d",
  "trustdb.gpg",
  "common.conf",
];

/** Of the secrets that gpg-agent keeps in a home. */
export function agentKeygrips(home: string): string[] {
  const folder = join(home, "private-keys-v1.d");
  const names = existsSync(folder) ? readdirSync(folder) : [];

  return names.filter((name) => name.endsWith(".key")).map((name) => basename(name, ".key"));
}

export function hasAgentKeys(home: string): boolean {
  return agentKeygrips(home).length > 0;
}

/** gpg changes a home by merely reading it, so it is run on a private copy. */
export class GnupgCopy {
  readonly #folder: string;

  /** Undefined if gpg is not installed. */
  static of(home: string): GnupgCopy | undefined {
    return runProgram("gpg", ["--version"]).status === 0 ? new GnupgCopy(home) : undefined;
  }

  private constructor(home: string) {
    const runtime = process.env.XDG_RUNTIME_DIR;
    const base = runtime && existsSync(runtime) ? runtime : process.getBuiltinModule("node:os").tmpdir();
    this.#folder = mkdtempSync(join(base, "keyward-gnupg-"));
    atExit(() => this.#remove());

    const filter = (path: string): boolean => !/^\.#lk|\.lock$/.test(basename(path));
    for (const name of COPIED.filter((name) => existsSync(join(home, name)))) {
      cpSync(join(home, name), join(this.#folder, name), { recursive: true, dereference: true, filter });
    }
  }

  certificates(): Buffer {
    return this.#gpg(["--export-options", "export-local-sigs", "--export"]).stdout;
  }

  secretFingerprints(): string[] {
    const listing = this.#gpg(["--with-colons", "--list-secret-keys"]).stdout.toString();
    return [...listing.matchAll(/^sec:.*\nfpr:+([0-9A-F]+):/gm)].map(
      ([, fingerprint]) => fingerprint as string,
    );
  }

  /** Lines of `FINGERPRINT:LEVEL:`. */
  ownerTrust(): string {
    return this.#gpg(["--export-ownertrust"]).stdout.toString();
  }

  /** Undefined unless the passphrase opened every part: gpg leaves out those that it did not. */
  secretKey(fingerprint: string, passphrase: Uint8Array): Buffer | undefined {
    const args = ["--pinentry-mode", "loopback", "--passphrase-fd", "0", "--export-secret-keys", fingerprint];
    const { status, stdout, stderr } = this.#gpg(args, Buffer.concat([passphrase, Buffer.from("\n")]));

    return status === 0 && stdout.length > 0 && !stderr.includes("error receiving key") ? stdout : undefined;
  }

  #gpg(args: string[], input?: Uint8Array): Outcome {
    return runProgram(
      "gpg",
      ["--homedir", this.#folder, "--batch", "--no-auto-check-trustdb", ...args],
      input,
    );
  }

  #remove(): void {
    runProgram("gpgconf", ["--homedir", this.#folder, "--kill", "all"]);
    rmSync(this.#folder, { recursive: true, force: true });
  }
}
