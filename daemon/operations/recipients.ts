import { KeywardError } from "../../proto/errors.js";
import { checkLimit, LIMITS } from "../../proto/limits.js";
import type { CheckedParams } from "../../proto/methods.js";
import { askCaller } from "./asking.js";
import { AmbiguousChoice, type Chosen, choose, keyFor, type Use } from "./choosing.js";
import type { Context } from "./context.js";
import { find } from "./finding.js";

export interface Addressee extends Chosen {
  hidden: boolean;
}

/** Settles every recipient of a message on a key. One that cannot be settled fails the call: none is dropped. */
export async function chooseRecipients(
  context: Context,
  params: CheckedParams<"encode">,
): Promise<Addressee[]> {
  const { to = [], hiddenTo = [], toFilter, legacy = false } = params;
  const use: Use = { usage: "encrypt", legacy };
  const chosen = new Map<string, Addressee>();
  checkLimit("recipients", to.length + hiddenTo.length);

  const add = (keys: Chosen[], hidden: boolean): void => {
    for (const one of keys) chosen.set(one.key.fingerprint, { ...one, hidden });
  };

  for (const spec of to) add(await chooseOrAsk(context, spec, use), false);
  if (toFilter) add(chooseByFilter(context, toFilter, use), false);
  // Last, so that somebody who is named both ways stays hidden.
  for (const spec of hiddenTo) add(await chooseOrAsk(context, spec, use), true);

  checkLimit("recipients", chosen.size);
  return [...chosen.values()];
}

/** For a call that names no recipient, no password and no signer. */
export async function askForRecipients(context: Context): Promise<string[]> {
  const answer = await askCaller(context, "recipients", { spec: null, candidates: [] });
  if (answer) return answer.to;

  throw new KeywardError(
    "INVALID_PARAMS",
    "there is nobody to encrypt to, and nothing to sign with",
    "name a recipient with -r (the `to` option), or give a password or a signer",
  );
}

async function chooseOrAsk(context: Context, spec: string, use: Use): Promise<Chosen[]> {
  try {
    return [choose(context, spec, use)];
  } catch (error) {
    if (!(error instanceof AmbiguousChoice)) throw error;

    const answer = await askCaller(context, "recipients", {
      spec,
      candidates: error.candidates.map(({ view }) => view.name),
    });
    if (!answer) throw error;
    return answer.to.map((picked) => choose(context, picked, use));
  }
}

function chooseByFilter(
  context: Context,
  filter: NonNullable<CheckedParams<"encode">["toFilter"]>,
  use: Use,
): Chosen[] {
  const matches = find(context, filter, { limit: LIMITS.recipients.value + 1 });
  checkLimit("recipients", matches.length, "narrow the filter");
  if (matches.length === 0)
    throw new KeywardError("KEY_NOT_FOUND", "no key matches the filter", "try it with keys.list first");

  return matches.map((found) => {
    const outcome = keyFor(found, use);
    if (outcome instanceof KeywardError) throw outcome;
    return outcome;
  });
}
