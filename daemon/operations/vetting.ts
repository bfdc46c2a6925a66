import { KeywardError } from "../../proto/errors.js";
import type { Filter, TextMatch } from "../../proto/filters.js";
import type { CheckedParams } from "../../proto/methods.js";
import { keyLabel } from "../../proto/text.js";
import { picksBy, type Spec } from "../keyring/specs.js";
import { fold, splitUserId } from "../store/user-id-text.js";
import { isBelow } from "../trust/validity.js";
import type { Context } from "./context.js";
import type { Found } from "./finding.js";

type Thresholds = Pick<CheckedParams<"encode">, "warnBelow" | "failBelow">;

const KEY_ID_LENGTH = 16;

export function isFingerprint(spec: Spec): boolean {
  return spec.kind === "id" && spec.hex.length > KEY_ID_LENGTH;
}

/** Warns or fails if a key was picked by a name that is not valid. A fingerprint is taken at its word. */
export function vetBySpec(context: Context, found: Found, spec: Spec, thresholds: Thresholds = {}): void {
  if (!isFingerprint(spec)) vet(context, found, (userId) => picksBy(spec, userId), thresholds);
}

export function vetByFilter(context: Context, found: Found, filter: Filter, thresholds: Thresholds): void {
  const named = found.view.userIds.map(({ text }) => text).filter((text) => isAskedFor(filter, fold(text)));
  vet(context, found, (userId) => named.length === 0 || named.includes(userId), thresholds);
}

/** Whether any of a filter's terms about user IDs, other than those that it negates, matches this one. */
function isAskedFor({ userId, name, email, and = [], or = [] }: Filter, folded: string): boolean {
  const parts = splitUserId(folded);
  const matches = (match: TextMatch | undefined, text: string): boolean =>
    match !== undefined && ("is" in match ? text === fold(match.is) : text.includes(fold(match.contains)));

  return (
    matches(userId, folded) ||
    matches(name, parts.name) ||
    matches(email, parts.email) ||
    [...and, ...or].some((part) => isAskedFor(part, folded))
  );
}

/** It is the user ID that was asked for that must be valid, not just some other on the same key. */
function vet(
  context: Context,
  { entry, view }: Found,
  isMeant: (userId: string) => boolean,
  thresholds: Thresholds,
): void {
  const { settings } = context.agent.store;
  const { warnBelow = settings.get("trust.warnBelow"), failBelow = settings.get("trust.failBelow") } =
    thresholds;

  const { validity, userId } = context.keyring.validities.of(entry, context.moment(), isMeant);
  const cause = `the validity of key ${keyLabel({ ...view.name, userId })} is ${validity}`;
  const next = `check its fingerprint with its owner, then: keyward key certify ${view.name.fingerprint}`;

  if (isBelow(validity, failBelow)) throw new KeywardError("LOW_VALIDITY", cause, next);
  if (isBelow(validity, warnBelow)) context.warn({ code: "low-validity", message: `${cause}; ${next}` });
}
