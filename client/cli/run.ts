import { printable } from "../../proto/text.js";
import { VERSION } from "../../proto/version.js";
import { Cli, EXIT_INTERRUPTED } from "./cli.js";
import { type Command, UsageError } from "./command.js";
import { commandHelp, overview } from "./help.js";
import { parseCommandLine } from "./parse.js";

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;

/** The error may come from the daemon's bundle, which has a class of its own for them. */
function codeOf(error: unknown): string | undefined {
  return error instanceof Error && error.name === "KeywardError" && "code" in error
    ? String(error.code)
    : undefined;
}

function report(cli: Cli, error: unknown): number {
  if (cli.isInterrupted) return EXIT_INTERRUPTED;

  const code = codeOf(error);
  const [cause, ...next] = (error instanceof Error ? error.message : String(error))
    .split("\n")
    .map(printable);

  // A reader such as `head` that has seen enough is no news to whoever set it up.
  if (!cause?.endsWith("EPIPE"))
    cli.tell(`keyward: ${cause}${code ? ` [${code}]` : ""}`, ...next.map((line) => `  ${line}`));
  return error instanceof UsageError || code === "INVALID_PARAMS" ? EXIT_USAGE : EXIT_FAILURE;
}

async function run(commands: Command[], argv: string[]): Promise<void> {
  let cli = new Cli({});

  try {
    if (argv[0] === "--version" || argv[0] === "-V")
      return cli.print(undefined, () => [`keyward ${VERSION}`]);

    const { command, group, operands, flags } = parseCommandLine(commands, argv);
    const help = (): string => (command ? commandHelp(command) : overview(commands, group));
    if (flags.help) return cli.print(undefined, () => [help()]);

    if (command) {
      cli = new Cli(flags);
      await command.run(cli, operands, flags);
    } else {
      cli.tell(help());
      process.exitCode = EXIT_USAGE;
    }
  } catch (error) {
    process.exitCode = report(cli, error);
  } finally {
    await cli.flush();
  }
}

/** Runs this process's command line, and ends the process: standard input may still be open, and would keep it alive. */
export function runAndExit(commands: Command[]): void {
  run(commands, process.argv.slice(2)).then(() => process.exit());
}
