import { ERRORS } from "../../../proto/errors.js";
import { printable, suggestion } from "../../../proto/text.js";
import { type Explanation, explainError, explanations } from "../../explain.js";
import { command, UsageError } from "../command.js";

function describeError({ code, number, text }: Explanation): string {
  return `${code} (${number}): ${text}`;
}

export const explain = command({
  name: "explain",
  operands: "[CODE]",
  summary: "Say what an error's name or number means, or list them all.",
  options: {},
  examples: ["keyward explain BAD_PASSPHRASE", "keyward explain 47"],
  async run(cli, [given]) {
    if (given === undefined)
      return cli.print({ errors: explanations() }, () => explanations().map(describeError));

    // As it is copied from a message: `[CODE]` from the command, `CODE:` from the wire.
    const name = given.replace(/[\s[\]:]/g, "");
    const found = explainError(name);
    if (found) return cli.print(found, () => [describeError(found)]);

    throw new UsageError(
      `there is no error "${printable(given)}"${suggestion(Object.keys(ERRORS), name)}`,
      "list them with: keyward explain",
    );
  },
});
