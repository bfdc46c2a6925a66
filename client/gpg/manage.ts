import type { KeyAlgorithm } from "../../proto/methods/keys.js";
import { keyLabel } from "../../proto/text.js";
import { parseTime, UsageError } from "../cli/command.js";
import type { Gpg } from "./gpg.js";
import { keyLines } from "./key-text.js";
import { EXIT, type ExitCode, Failure, GPG_ERROR } from "./vocabulary.js";

/** The reasons that DELETE_PROBLEM gives. */
const DELETE_PROBLEM = { noSuchKey: 1, hasSecret: 2, ambiguous: 3 };

const DEFAULT = /^(-|default|future-default|)$/;
const NEVER = /^(0|never|none)$/;

export async function generateKey(gpg: Gpg): Promise<ExitCode> {
  const { args, out } = gpg;
  const [userId, algorithm = "", usage = "", expiry = ""] = args.upTo(
    "USER-ID",
    "ALGORITHM",
    "default",
    "EXPIRY",
  );
  if (!userId) throw new UsageError("the user ID is missing");
  if (!DEFAULT.test(usage))
    throw new UsageError(
      "a new key signs and has a subkey that encrypts",
      "add others with: keyward subkey add",
    );

  const expires = DEFAULT.test(expiry) || NEVER.test(expiry) ? undefined : parseTime(expiry, "EXPIRY");
  const passphrase = gpg.readPassphrase();
  const agent = await gpg.agent();

  try {
    const namesakes = await gpg.findKeys([], { filter: { userId: { is: userId } } });
    if (namesakes.length > 0 && !args.has("yes"))
      throw new Failure(GPG_ERROR.general, `a key for "${userId}" already exists`, "make another with --yes");

    const key = await agent.keys.generate({
      userId,
      algorithm: DEFAULT.test(algorithm) ? undefined : (algorithm as KeyAlgorithm),
      expires,
      passphrase,
      askPassphrase: !passphrase,
    });
    gpg.note(`revocation certificate stored as '${key.revocationFile}'`);
    if (!args.has("batch")) out.print(keyLines(args, key, [], false));
    out.status("KEY_CREATED", "B", key.fingerprint);
    return EXIT.success;
  } catch (error) {
    out.status("KEY_NOT_CREATED");
    throw error;
  }
}

/** Every key is settled, and every question asked, before any is deleted. */
export async function deleteKeys(gpg: Gpg): Promise<ExitCode> {
  if (gpg.args.operands.length === 0) throw new UsageError("name the keys to delete");

  const keys: string[] = [];
  for (const spec of gpg.args.operands) keys.push(await keyToDelete(gpg, spec));

  await (await gpg.agent()).keys.delete({ keys, force: gpg.args.has("delete-secret-and-public-keys") });
  return EXIT.success;
}

async function keyToDelete(gpg: Gpg, spec: string): Promise<string> {
  const { args, out } = gpg;
  const problem = (reason: number, code: number, ...lines: string[]): Failure => {
    out.status("DELETE_PROBLEM", reason);
    return new Failure(code, ...lines);
  };

  const [key, ...others] = await gpg.findKeys([spec]);
  if (!key) throw problem(DELETE_PROBLEM.noSuchKey, GPG_ERROR.noPublicKey, `key "${spec}" not found`);
  if (others.length > 0)
    throw problem(
      DELETE_PROBLEM.ambiguous,
      GPG_ERROR.general,
      `several keys match "${spec}"`,
      "give a fingerprint",
    );

  const label = keyLabel({ keyId: key.keyId, userId: key.userIds[0]?.text });
  if (key.secret && args.has("delete-keys")) {
    const next = "remove both with --delete-secret-and-public-keys";
    throw problem(DELETE_PROBLEM.hasSecret, GPG_ERROR.general, `there is a secret key for ${label}`, next);
  }

  // A secret cannot be fetched again, so a script must say exactly which it means.
  const isExact = spec.replace(/^0x|\s/gi, "").toUpperCase() === key.fingerprint;
  const isSure = key.secret ? isExact && args.has("yes") : args.has("yes") || (isExact && args.has("batch"));
  if (isSure || (await gpg.confirm(`Delete ${key.secret ? "the SECRET key" : "key"} ${label}?`)))
    return key.fingerprint;

  throw new Failure(GPG_ERROR.cancelled, `key ${label} was not deleted`, "give --yes and its fingerprint");
}
