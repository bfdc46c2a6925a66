import { KeywardError } from "../../proto/errors.js";
import { keyIdOf } from "../../proto/fingerprints.js";
import type { SettingValue } from "../../proto/settings.js";
import { keyLabel } from "../../proto/text.js";
import { type Chosen, keyFor, type Use } from "./choosing.js";
import type { Context } from "./context.js";
import { find } from "./finding.js";

/** The keys that a recipient asks to have its messages encrypted to as well. The sender is told of every request. */
export function additionalKeysFor(
  context: Context,
  recipient: Chosen,
  use: Use,
  policy: SettingValue<"additionalRecipients">,
): Chosen[] {
  return recipient.view.additionalRecipients.flatMap(({ fingerprint, mandatory }) => {
    const outcome = resolve(context, recipient, fingerprint, use);
    const isOther = !(outcome instanceof KeywardError) && outcome.entry !== recipient.entry;
    const name = isOther ? outcome.view.name : { keyId: keyIdOf(fingerprint) };

    const request = `key ${keyLabel(recipient.view.name)} asks that its messages also go to ${keyLabel(name)}`;
    const tell = (result: string): void =>
      context.warn({ code: "additional-recipient", message: `${request}; ${result}` });

    if (policy === "ignore") {
      tell("that was ignored, as configured");
    } else if (!(outcome instanceof KeywardError)) {
      tell("this one does");
      return [outcome];
    } else if (mandatory && policy === "enforce") {
      throw new KeywardError(outcome.code, `${request}, and insists`, outcome.message);
    } else {
      tell(
        `this one does not, as ${outcome.code === "KEY_NOT_FOUND" ? "that key is not here" : "that key cannot be used"}`,
      );
    }
    return [];
  });
}

/** GnuPG's kind is a subkey of the recipient's own certificate. PGP's names another certificate. */
function resolve(context: Context, recipient: Chosen, fingerprint: string, use: Use): Chosen | KeywardError {
  const subkey = recipient.view.subkeys.find(({ key }) => key.fingerprint === fingerprint);
  if (subkey)
    return keyFor(
      { ...recipient, view: { ...recipient.view, subkeys: [{ ...subkey, usage: ["encrypt"] }] } },
      use,
      { kind: "id", hex: fingerprint, exact: true },
    );

  const [other] = find(context, { fingerprint });
  return other
    ? keyFor(other, use)
    : new KeywardError("KEY_NOT_FOUND", `import key ${fingerprint} with: keyward key import FILE`);
}
