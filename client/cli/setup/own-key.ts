import { KeywardError } from "../../../proto/errors.js";
import type { Agent } from "../../agent.js";
import { listAll } from "../listing.js";

// Chooses the key that another program's settings are to name, and gives its fingerprint.

export async function usableSecretKeys(agent: Agent, query: string | undefined): Promise<string[]> {
  const filter = { revoked: false, expired: false, disabled: false };
  return (await listAll(agent, { query, secret: true, filter })).map(({ fingerprint }) => fingerprint);
}

/** For `--key`. */
export async function namedKey(agent: Agent, spec: string): Promise<string> {
  const [key, other] = await usableSecretKeys(agent, spec);
  if (key && !other) return key;

  throw key
    ? new KeywardError("AMBIGUOUS_KEY", "several secret keys match --key", "name one by its fingerprint")
    : new KeywardError(
        "NO_SECRET_KEY",
        "no usable secret key matches --key",
        "see: keyward key list --secret",
      );
}

/** With no default set it is the only usable secret key, if there is just one. */
export async function defaultKey(agent: Agent): Promise<string | undefined> {
  const { value } = await agent.config.get({ name: "defaultKey" });
  const [key, other] = await usableSecretKeys(agent, String(value) || undefined);

  return other ? undefined : key;
}
