import { hasCode, KeywardError } from "../../proto/errors.js";
import type { ImportReport } from "../../proto/keys.js";
import { UsageError } from "../cli/command.js";
import { MODE, openDestination, openSource } from "./files.js";
import type { Gpg } from "./gpg.js";
import { EXIT, type ExitCode } from "./vocabulary.js";

type Imported = ImportReport["keys"][number];

/** The flags of IMPORT_OK. Whatever an update brings comes with a new signature. */
const IMPORT_FLAGS = { unchanged: 0, new: 1, updated: 4 };
const SECRET_FLAG = 16;
const INVALID_CERTIFICATE = 1;

export async function importKeys(gpg: Gpg): Promise<ExitCode> {
  const { args, out } = gpg;
  const agent = await gpg.agent();
  const total: ImportReport = { keys: [], skipped: [] };
  let exit: ExitCode = EXIT.success;

  for (const file of args.operands.length > 0 ? args.operands : ["-"]) {
    try {
      const input = await openSource(file);
      const { keys, skipped } = await agent.keys.import(input.params, input.call);
      total.keys = total.keys.concat(keys);
      total.skipped = total.skipped.concat(skipped);
    } catch (error) {
      if (!(error instanceof KeywardError)) throw error;

      if (hasCode(error, "NOT_OPENPGP")) out.status("NODATA", 1);
      out.log(...error.message.split("\n"));
      exit = EXIT.failure;
    }
  }

  for (const key of total.keys) reportImported(gpg, key);
  for (const { reason, fingerprint } of total.skipped) {
    out.status("IMPORT_PROBLEM", INVALID_CERTIFICATE, ...(fingerprint ? [fingerprint] : []));
    out.log(`skipped${fingerprint ? ` key ${fingerprint}` : ""}: ${reason}`);
  }
  reportTotals(gpg, total);
  return total.skipped.length > 0 ? EXIT.failure : exit;
}

function reportImported(gpg: Gpg, { status, keyId, fingerprint, userId, secret, notes }: Imported): void {
  const name = `"${userId ?? "[?]"}"`;
  const news = {
    new: `public key ${name} imported`,
    updated: `${name} updated`,
    unchanged: `${name} not changed`,
  };
  const hasNewSecret = secret && status !== "unchanged";

  gpg.note(
    ...[news[status], ...(hasNewSecret ? ["secret key imported"] : []), ...notes].map(
      (line) => `key ${keyId}: ${line}`,
    ),
  );
  if (status === "new") gpg.out.status("IMPORTED", keyId, userId ?? "[?]");
  gpg.out.status("IMPORT_OK", IMPORT_FLAGS[status], fingerprint);
  if (secret) gpg.out.status("IMPORT_OK", SECRET_FLAG | Number(hasNewSecret), fingerprint);
}

function reportTotals(gpg: Gpg, { keys, skipped }: ImportReport): void {
  const count = (among: Imported[], status: Imported["status"]): number =>
    among.filter((key) => key.status === status).length;
  const secrets = keys.filter(({ secret }) => secret);

  // In the order of IMPORT_RES. Of an update, the agent does not say which parts were new.
  const totals = {
    processed: keys.length + skipped.length,
    withoutUserId: 0,
    imported: count(keys, "new"),
    importedRsa: 0,
    unchanged: count(keys, "unchanged"),
    userIds: 0,
    subkeys: 0,
    signatures: count(keys, "updated"),
    revocations: 0,
    secretsRead: secrets.length,
    secretsImported: secrets.length - count(secrets, "unchanged"),
    secretsUnchanged: count(secrets, "unchanged"),
    skippedNew: 0,
    notImported: skipped.length,
    skippedV3: 0,
  };
  gpg.note(`Total number processed: ${totals.processed}`);
  gpg.out.status("IMPORT_RES", ...Object.values(totals));
}

export async function exportKeys(gpg: Gpg): Promise<ExitCode> {
  const { args } = gpg;
  const secret = args.has("export-secret-keys");
  if (secret && args.operands.length === 0)
    throw new UsageError("secret keys are exported only by name", "name each key to export");

  const passphrase = gpg.readPassphrase();
  const keys = (await gpg.findKeys(args.operands, { secret })).map(({ fingerprint }) => fingerprint);
  if (keys.length === 0) {
    gpg.out.log("WARNING: nothing exported");
    return EXIT.success;
  }

  const agent = await gpg.agent();
  const output = await openDestination(gpg, secret ? MODE.secret : MODE.public);
  const armor = args.has("armor") || output.isTerminal;

  await agent.keys.export([output.params, { keys, secret, passphrase, armor }], output.call);
  output.commit();
  return EXIT.success;
}
