import { KeywardError } from "../../../proto/errors.js";
import type { Key } from "../../../proto/keys.js";
import { printable } from "../../../proto/text.js";
import type { Agent } from "../../agent.js";
import { USABLE } from "../../key-search.js";
import { listAll } from "../listing.js";

// Chooses one of the user's own keys, for a setting to name.

export function usableSecretKeys(agent: Agent, query: string | undefined): Promise<Key[]> {
  return listAll(agent, { query, secret: true, filter: USABLE });
}

export async function namedKey(agent: Agent, spec: string): Promise<Key> {
  const [key, other] = spec.trim() ? await usableSecretKeys(agent, spec) : [];
  if (key && !other) return key;

  const name = `"${printable(spec)}"`;
  throw key
    ? new KeywardError("AMBIGUOUS_KEY", `several secret keys match ${name}`, "name one by its fingerprint")
    : new KeywardError(
        "NO_SECRET_KEY",
        `no usable secret key matches ${name}`,
        "see: keyward key list --secret",
      );
}

/** With no default set it is the only usable secret key, if there is just one. */
export async function defaultKey(agent: Agent): Promise<Key | undefined> {
  const { value } = await agent.config.get({ name: "defaultKey" });
  const [key, other] = await usableSecretKeys(agent, String(value) || undefined);

  return other ? undefined : key;
}
