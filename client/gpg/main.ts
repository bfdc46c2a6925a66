import { actionOf } from "./actions.js";
import { Arguments } from "./arguments.js";
import { Gpg } from "./gpg.js";
import { EXIT, gpgCodeOf } from "./vocabulary.js";
import { Writer } from "./writer.js";

// The entry point of `keyward-gpg`.

function report(out: Writer, action: string, error: unknown): void {
  const lines = (error instanceof Error ? error.message : String(error)).split("\n");

  // A reader such as `head` that has seen enough is no news to whoever set it up.
  if (!lines[0]?.endsWith("EPIPE")) out.log(...lines.map((line, index) => (index > 0 ? `  ${line}` : line)));
  out.status("FAILURE", action, gpgCodeOf(error));
}

async function main(argv: string[]): Promise<number> {
  let out = new Writer();
  let name = "option-parser";

  try {
    const args = new Arguments(argv);
    out = new Writer({ statusFd: args.descriptor("status-fd"), logFd: args.descriptor("logger-fd") });

    // The title overwrites the arguments that other users can see.
    if (args.has("passphrase")) process.title = "keyward-gpg";

    const action = actionOf(args);
    name = action.name;
    return await action.run(new Gpg(args, out));
  } catch (error) {
    report(out, name, error);
    return EXIT.failure;
  }
}

// Standard input may still be open, and would keep the process alive. What cannot even be reported is a failure.
main(process.argv.slice(2)).then(process.exit, () => process.exit(EXIT.failure));
