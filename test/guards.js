// Removes each guard that a security rule rests on, one at a time and in a copy of the tree, and checks that a
// test then fails. `npm run soak` runs it; `node test/guards.js TEXT` tries only the guards whose names hold that.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root, setUp } from "../.ci/setup.js";

/** The guard; its file, the text that is it, and what takes its place; the test file, and a part of the test's name. */
const GUARDS = [
  [
    "an app has only its rights",
    "daemon/methods/dispatch.ts",
    "demand(context, context.right,",
    "void (0,",
    "grants",
    "open by default",
  ],
  [
    "an app has only its keys",
    "daemon/operations/permitting.ts",
    "!mayUseKey(principal, key.fingerprint)",
    "false",
    "grants",
    "only the keys named",
  ],
  [
    "a hidden recipient is tried only on granted keys",
    "daemon/operations/opening.ts",
    "mayUseKey(context.principal, view.name.fingerprint)",
    "true",
    "grants",
    "hidden recipient",
  ],
  [
    "cached passwords are per app",
    "daemon/operations/passwords.ts",
    "vaultScope(principal)",
    '""',
    "grants",
    "cached secret",
  ],
  [
    "a token is bound to its origin",
    "daemon/operations/admitting.ts",
    "origin === stranger.origin",
    "true",
    "websocket",
    "WebSocket",
  ],
  [
    "a socket's folder must be the user's own",
    "proto/node/home.ts",
    " && isPrivateFolder(folder)",
    "",
    "security",
    "plants a socket",
  ],
  [
    "a socket's folder is private",
    "proto/node/home.ts",
    "stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0",
    "true",
    "security",
    "plants a socket",
  ],
  [
    "only the owner names files",
    "daemon/operations/transfer.ts",
    "!mayUseFiles(principal)",
    "false",
    "websocket",
    "WebSocket",
  ],
  [
    "only regular files are read",
    "daemon/operations/transfer.ts",
    "!stats.isFile()",
    "false",
    "messages",
    "be regular",
  ],
  [
    "export needs the passphrase afresh",
    "daemon/operations/exporting.ts",
    "await provePassphrases(",
    "void ((..._) => 0)(",
    "asking",
    "needed afresh",
  ],
  [
    "a new passphrase needs the old one afresh",
    "daemon/operations/secrets.ts",
    "if (value !== undefined) return value;\n  }\n  throw wrongSecret(request);",
    "return value ?? passphrase;\n  }",
    "key-edits",
    "passphrase",
  ],
  [
    "the integrity check counts",
    "daemon/pgp/messages/seipd1.ts",
    "!timingSafeEqual(queue.takeJoined(MDC_SIZE), expected)",
    "false",
    "messages",
    "at any byte",
  ],
  [
    "a stream is held back until it is checked",
    "daemon/threads/message-tasks.ts",
    'sink.kind !== "stream" ||',
    "true ||",
    "messages",
    "no plaintext out",
  ],
  [
    "an output file is private",
    "daemon/operations/output-file.ts",
    "context.defer(() => file.close());",
    "context.defer(() => file.close());\n  await file.chmod(0o644);",
    "messages",
    "0600",
  ],
  [
    "a bad signature fails the call",
    "daemon/pgp/messages/verdict.ts",
    "bad && !options.reportBadSignatures",
    "false",
    "messages",
    "fails the call",
  ],
  [
    "a signature must cover all the output",
    "daemon/pgp/messages/verdict.ts",
    "signers.every(",
    "signers.some(",
    "messages",
    "several blocks",
  ],
  [
    "nothing follows a message",
    "daemon/pgp/messages/packet-reader.ts",
    "if (extra) throw",
    "if (false) throw",
    "messages",
    "rearranging",
  ],
  [
    "a detached signature holds only signatures",
    "daemon/pgp/messages/packet-reader.ts",
    " || (await this.peek())",
    "",
    "messages",
    "signature",
  ],
  [
    "cleartext has only Hash headers",
    "daemon/pgp/armor/cleartext.ts",
    "names.every((name) => HASH_LABELS.has(name.trim().toUpperCase()))",
    "true",
    "messages",
    "signature",
  ],
  [
    "a file name is never used",
    "daemon/methods/decode.ts",
    "call.emit(event)",
    '(event.fileName && require("node:fs").writeFileSync(event.fileName, ""), call.emit(event))',
    "messages",
    "never uses it",
  ],
  [
    "a bad session key is rejected implicitly",
    "daemon/operations/opening.ts",
    "key = decoy(context, envelopes)",
    'key = (() => { throw invalid("bad padding"); })()',
    "messages",
    "looks the same",
  ],
  [
    "a secret is checked against its public half",
    "daemon/pgp/crypto/unlock.ts",
    "equal(pointOf(curve, secret), point)",
    "true",
    "keys",
    "public half",
  ],
  [
    "trust packets are dropped",
    "daemon/pgp/certificates/read.ts",
    "[Tag.trust, ",
    "[",
    "keys",
    "trust packets",
  ],
  [
    "no signer is fetched unasked",
    "daemon/operations/judging.ts",
    "fetchSigners ? MOST_FETCHES : 0",
    "MOST_FETCHES",
    "keyservers",
    "only once they are turned on",
  ],
  [
    "a server's certificate is checked",
    "proto/node/x509.ts",
    "peer && isPinned && isVouchedFor",
    "peer",
    "keyservers",
    "trusted root",
  ],
  [
    "no redirect leads out of TLS",
    "daemon/keyserver/http.ts",
    'to.protocol === "http:"',
    "false",
    "keyservers",
    "plain text",
  ],
  [
    "no plain server stands in for one with TLS",
    "daemon/operations/keyservers/failover.ts",
    'server.tls !== "none" ||',
    "true ||",
    "keyservers",
    "plain text",
  ],
  [
    "a proof is for one connection",
    "daemon/pgp/crypto/channel-proof.ts",
    "!equal(stated.body, notationOf(claim))",
    "false",
    "websocket",
    "remote agent",
  ],
  [
    "unprotected data needs legacy",
    "daemon/pgp/policy.ts",
    "if (!legacy)",
    "if (false)",
    "old-formats",
    "only with legacy",
  ],
  [
    "a weak signature needs legacy",
    "daemon/operations/judging.ts",
    "weakness && !this.#legacy",
    "false",
    "old-formats",
    "is weak",
  ],
  [
    "SIGUSR1 opens no inspector",
    "daemon/harden.ts",
    'process.on("SIGUSR1"',
    'process.on("SIGUSR2"',
    "daemon",
    "dumps no core",
  ],
  [
    "core dumps are off",
    "daemon/harden.ts",
    "|| !mayDumpCore()) return",
    "|| true) return",
    "daemon",
    "dumps no core",
  ],
  [
    "lock takes back what was lent",
    "daemon/actors/vault.ts",
    "if (id.startsWith(prefix)) this.endLoan(loan);",
    "",
    "asking",
    "lock comes in the middle",
  ],
  [
    "an actor holds only handles",
    "daemon/actors/sealed.ts",
    "this.#value = value;",
    "this.#value = this.value = value;",
    "security",
    "snapshot",
  ],
];

setUp();
const copy = mkdtempSync(join(tmpdir(), "kw-guards-"));
const node = (...args) => spawnSync(process.execPath, args, { cwd: copy, encoding: "utf8" });

for (const name of execFileSync("git", ["ls-files", "-co", "--exclude-standard"], {
  cwd: root,
  encoding: "utf8",
})
  .trim()
  .split("\n"))
  cpSync(join(root, name), join(copy, name));
symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));

function outcomeOf([, file, guard, instead, tests, title]) {
  const source = readFileSync(join(copy, file), "utf8");
  if (!source.includes(guard)) return "NOT FOUND";

  try {
    writeFileSync(
      join(copy, file),
      source.replace(guard, () => instead),
    );
    if (node(".ci/build.js", "--no-types").status !== 0) return "NO BUILD";

    const only = [
      `test/${tests}.test.ts`,
      "--testNamePattern",
      title,
      "--bail=1",
      "--testTimeout=60000",
      "--reporter=json",
    ];
    return JSON.parse(node("node_modules/vitest/vitest.mjs", "run", ...only).stdout).numFailedTests > 0
      ? "noticed"
      : "UNNOTICED";
  } finally {
    writeFileSync(join(copy, file), source);
  }
}

for (const guard of GUARDS.filter(([name]) => name.includes(process.argv[2] ?? ""))) {
  const outcome = outcomeOf(guard);

  console.log(`${outcome.padEnd(9)}  ${guard[0]}`);
  if (outcome !== "noticed") process.exitCode = 1;
}
rmSync(copy, { recursive: true });
