import type { Gpg } from "./gpg.js";
import { keyRecords } from "./key-records.js";
import { keyLines } from "./key-text.js";
import { EXIT, type ExitCode, GNUPG_VERSION, GPG_ERROR } from "./vocabulary.js";

export async function listKeys(gpg: Gpg): Promise<ExitCode> {
  const { args, out } = gpg;
  const secret = args.has("list-secret-keys");
  const keys = await gpg.findKeys(args.operands, { secret });
  const agent = await gpg.agent();

  if (keys.length === 0 && args.operands.length > 0) {
    out.log(`error reading key: No ${secret ? "secret" : "public"} key`);
    out.status("ERROR", "keylist.getkey", secret ? GPG_ERROR.noSecretKey : GPG_ERROR.noPublicKey);
    return EXIT.failure;
  }

  for (const key of keys) {
    const { certifications } = args.has("check-signatures")
      ? await agent.keys.certifications({ key: key.fingerprint })
      : { certifications: [] };

    if (args.has("with-colons")) out.records(keyRecords(key, certifications, secret));
    else out.print(keyLines(args, key, certifications, secret));
  }
  return EXIT.success;
}

/** As in gpg, there is only a form with colons, and operands pick the items. */
export async function listConfig(gpg: Gpg): Promise<ExitCode> {
  const { args, out } = gpg;
  const wants = (item: string): boolean =>
    args.has("with-colons") && (args.operands.length === 0 || args.operands.includes(item));

  if (wants("group")) {
    const agent = await gpg.agent();

    for (const { name } of (await agent.groups.list()).groups) {
      const { keys, missing } = await agent.groups.resolve({ name });
      const members = [...keys.map(({ fingerprint }) => fingerprint), ...missing];
      out.records([["cfg", "group", name, members.join(";")]]);
    }
  }
  if (wants("version")) out.records([["cfg", "version", GNUPG_VERSION]]);
  return EXIT.success;
}
