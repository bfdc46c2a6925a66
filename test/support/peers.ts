import { randomUUID } from "node:crypto";
import { run, succeed } from "./process.js";

/** GnuPG with a home of its own in a sandbox. */
export class Gpg {
  constructor(box, program = "gpg") {
    this.program = program;
    this.box = box;
    this.trustModel = "always";
    this.home = box.mkdir(`g${randomUUID().slice(0, 6)}`);
    if (program !== "gpg") return;

    // The default count is tuned to take a third of a second.
    box.write(`${this.home.slice(box.folder.length)}/gpg-agent.conf`, "s2k-count 65536\n");
    box.onClose(() => run("gpgconf", ["--homedir", this.home, "--kill", "all"]));
  }

  #args(args, passphrase = "") {
    const modern =
      this.program === "gpg" ? ["--trust-model", this.trustModel, "--pinentry-mode", "loopback"] : [];
    return ["--homedir", this.home, "--batch", "--yes", ...modern, "--passphrase", passphrase, ...args];
  }

  try(args, input, passphrase) {
    return run(this.program, this.#args(args, passphrase), { input, cwd: this.box.folder });
  }

  async run(args, input, passphrase) {
    return (await succeed(this.program, this.#args(args, passphrase), { input, cwd: this.box.folder }))
      .stdout;
  }

  /** Makes a signing key with an encryption subkey, and gives its fingerprint. */
  async generate(
    userId,
    { passphrase, sign = "ed25519", encrypt = "cv25519", expires = "never", time } = {},
  ) {
    const clock = time ? ["--faked-system-time", `${time}!`] : [];
    const status = await this.run(
      [...clock, "--status-fd=1", "--quick-gen-key", userId, sign, "sign,cert", expires],
      "",
      passphrase,
    );
    const [, fingerprint] = /KEY_CREATED . (\w+)/.exec(status.toString());

    if (encrypt)
      await this.run([...clock, "--quick-add-key", fingerprint, encrypt, "encr", expires], "", passphrase);
    return fingerprint;
  }

  /** Answers the menu of `--edit-key`, a line at a time. */
  edit(fingerprint, lines, options = []) {
    return this.run(
      [...options, "--command-fd=0", "--edit-key", fingerprint],
      `${[...lines, "save"].join("\n")}\n`,
    );
  }

  /** The records of a listing with colons, each as its fields. */
  async list(...args) {
    return (await this.run(["--with-colons", ...args]))
      .toString()
      .trim()
      .split("\n")
      .map((line) => line.split(":"));
  }

  async revocationOf(fingerprint) {
    const file = this.box.read(
      `${this.home.slice(this.box.folder.length)}/openpgp-revocs.d/${fingerprint}.rev`,
    );
    return file.toString().replace(":-----BEGIN", "-----BEGIN");
  }
}

export async function sqop(box, args, input) {
  return (await succeed("sqop", args, { input, cwd: box.folder })).stdout;
}
