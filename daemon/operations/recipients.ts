import { causeOf, type ErrorCode, invalid, KeywardError } from "../../proto/errors.js";
import type { Filter } from "../../proto/filters.js";
import { checkLimit, LIMITS } from "../../proto/limits.js";
import type { CheckedParams } from "../../proto/methods.js";
import { counted, keyLabel, printable } from "../../proto/text.js";
import { picksBy, type Spec } from "../keyring/specs.js";
import { additionalKeysFor } from "./additional-recipients.js";
import { askCaller } from "./asking.js";
import { AmbiguousChoice, type Chosen, choose, keyFor, type Use } from "./choosing.js";
import type { Context } from "./context.js";
import { find } from "./finding.js";
import { vetByFilter, vetBySpec } from "./vetting.js";

export interface Addressee extends Chosen {
  hidden: boolean;
}

/** Settles every recipient of a message on a key. One that cannot be settled fails the call: none is dropped. */
export async function chooseRecipients(
  context: Context,
  params: CheckedParams<"encode">,
): Promise<Addressee[]> {
  const { to = [], hiddenTo = [], toFilter } = params;
  const chooser = new Chooser(context, params);
  const chosen = new Map<string, Addressee>();
  checkLimit("recipients", to.length + hiddenTo.length);

  const add = async (keys: Chosen[], hidden: boolean, text?: string): Promise<void> => {
    if (params.requireValidity)
      for (const one of keys)
        await chooser.requireValidity(one, text === undefined ? text : context.spec(text));

    for (const one of keys.flatMap((key) => [key, ...chooser.additionalTo(key)]))
      chosen.set(one.key.fingerprint, { ...one, hidden });
    checkLimit("recipients", chosen.size);
  };

  for (const spec of to) await add(await chooser.bySpec(spec), false, spec);
  if (toFilter) await add(chooser.byFilter(toFilter), false);
  // Last, so that somebody who is named both ways stays hidden.
  for (const spec of hiddenTo) await add(await chooser.bySpec(spec), true, spec);

  return [...chosen.values()];
}

/** For a call that names no recipient, no password and no signer. */
export async function askForRecipients(context: Context): Promise<string[]> {
  const answer = await askCaller(context, "recipients", { spec: null, candidates: [] });
  if (answer) return answer.to;

  throw invalid(
    "there is nobody to encrypt to, and nothing to sign with",
    "name a recipient with -r (the `to` option), or give a password or a signer",
  );
}

class Chooser {
  readonly #context: Context;
  readonly #params: CheckedParams<"encode">;
  readonly #use: Use;

  constructor(context: Context, params: CheckedParams<"encode">) {
    this.#context = context;
    this.#params = params;
    this.#use = { usage: "encrypt", legacy: params.legacy ?? false };
  }

  async bySpec(text: string): Promise<Chosen[]> {
    try {
      return this.#settle(text);
    } catch (error) {
      if (!(error instanceof AmbiguousChoice)) throw error;

      const answer = await askCaller(this.#context, "recipients", {
        spec: text,
        candidates: error.candidates.map(({ view }) => view.name),
      });
      if (!answer) throw error;
      return answer.to.flatMap((picked) => this.#settle(picked));
    }
  }

  byFilter(filter: Filter): Chosen[] {
    const matches = find(this.#context, filter, { limit: LIMITS.recipients.value + 1 });
    checkLimit("recipients", matches.length, "narrow the filter");
    if (matches.length === 0)
      throw new KeywardError("KEY_NOT_FOUND", "no key matches the filter", "try it with keys.list first");

    return matches.map((found) => {
      const outcome = keyFor(found, this.#use);
      if (outcome instanceof KeywardError) throw outcome;
      vetByFilter(this.#context, outcome, filter, this.#params);
      return outcome;
    });
  }

  async requireValidity({ entry, view, key }: Chosen, spec: Spec | undefined): Promise<void> {
    const context = this.#context;
    const { validity, userId } = context.keyring.validities.of(entry, context.moment(), (text) =>
      picksBy(spec, text),
    );

    // Anyone can bind another's subkey, so of the subkeys only the one that is encrypted to may exempt it.
    const ids = [view.name, key].flatMap(({ keyId, fingerprint }) => [keyId, fingerprint]);
    const isExempt = this.#params.assumeValid
      ?.map((text) => context.spec(text))
      .some((exempt) => exempt.kind === "id" && ids.includes(exempt.hex));
    if (validity !== "unknown" || isExempt) return;

    const label = keyLabel({ ...view.name, userId: userId ?? view.name.userId });
    const message = `Nothing shows that key ${label} is its named owner's. Encrypt to it anyway?`;
    if ((await askCaller(context, "confirm", { message }))?.confirmed) return;

    throw new KeywardError(
      "LOW_VALIDITY",
      `the validity of key ${label} is unknown`,
      `check its fingerprint with its owner, then: keyward key certify ${view.name.fingerprint}`,
    );
  }

  additionalTo(recipient: Chosen): Chosen[] {
    const policy =
      this.#params.additionalRecipients ?? this.#context.agent.store.settings.get("additionalRecipients");
    return additionalKeysFor(this.#context, recipient, this.#use, policy);
  }

  #settle(text: string): Chosen[] {
    const spec = this.#context.spec(text);
    if (spec.kind === "group") return this.#members(spec.text);

    const chosen = choose(this.#context, text, this.#use);
    vetBySpec(this.#context, chosen, spec, this.#params);
    return [chosen];
  }

  #members(group: string): Chosen[] {
    const members = this.#context.keyring.store.groups.flatten(group);
    checkLimit("recipients", members.length);
    if (members.length === 0)
      throw new KeywardError(
        "KEY_NOT_FOUND",
        `the group "${printable(group)}" is empty`,
        "add to it with: keyward group add",
      );

    const outcomes = members.map((fingerprint) => {
      const [found] = find(this.#context, { fingerprint });
      return found
        ? keyFor(found, this.#use)
        : new KeywardError("KEY_NOT_FOUND", `key ${fingerprint} is not in the keyring`);
    });
    const failures = outcomes.filter((outcome) => outcome instanceof KeywardError);
    if (failures.length === 0) return outcomes as Chosen[];

    throw new KeywardError(
      failures[0]?.code as ErrorCode,
      `${counted(failures.length, "member")} of the group "${printable(group)}" cannot be encrypted to`,
      ...failures.map(causeOf),
      "import their current keys, or take them out with: keyward group remove",
    );
  }
}
