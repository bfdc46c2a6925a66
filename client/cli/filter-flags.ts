import type { Filter } from "../../proto/filters.js";
import type { OwnerTrust } from "../../proto/keys.js";
import { USABLE } from "../key-search.js";
import { type Flags, parseTime, UsageError } from "./command.js";

export const FILTER_OPTIONS = {
  algorithm: { value: "NAME", help: "only keys of this algorithm, such as rsa or ed25519" },
  email: { value: "TEXT", help: "only keys with an address that holds this" },
  "signed-by": { value: "KEY-ID", help: "only keys that this key ID or fingerprint has certified" },
  trust: { value: "LEVEL", help: "only keys with this owner trust" },
  revoked: { help: "only revoked keys" },
  expired: { help: "only expired keys" },
  disabled: { help: "only disabled keys" },
  usable: { help: "only keys that are none of those three" },
  "created-after": { value: "DATE", help: "only keys made since" },
  "expires-before": { value: "DATE", help: "only keys that expire by a date, or within a span such as 30d" },
  filter: { value: "JSON", help: "any filter, as the protocol has them" },
} as const;

export function filterFrom(flags: Flags<typeof FILTER_OPTIONS>): Filter {
  const [since, until] = [
    parseTime(flags["created-after"], "--created-after"),
    parseTime(flags["expires-before"], "--expires-before"),
  ];
  const { algorithm, email, revoked, expired, disabled } = flags;

  const terms = [
    algorithm && { algorithm },
    email && { email: { contains: email } },
    flags["signed-by"] && { signerId: flags["signed-by"] },
    flags.trust && { ownerTrust: flags.trust as OwnerTrust },
    revoked && { revoked },
    expired && { expired },
    disabled && { disabled },
    flags.usable && USABLE,
    since !== undefined && { created: { min: since } },
    until !== undefined && { expires: { max: until } },
    flags.filter && parseFilter(flags.filter),
  ];
  return { and: terms.filter((term) => typeof term === "object") };
}

function parseFilter(text: string): Filter {
  try {
    return { and: [JSON.parse(text)] };
  } catch {
    throw new UsageError("--filter takes JSON", `for example: --filter '{"bits": {"max": 2048}}'`);
  }
}
