import type { AuditEntry } from "../../../proto/apps.js";
import { keyIdOf } from "../../../proto/fingerprints.js";
import { grouped, printable } from "../../../proto/text.js";
import { command, parseTime, wholeNumber } from "../command.js";

function describeEntry({
  time,
  client,
  app,
  method,
  operation,
  fingerprint,
  userId,
  refused,
}: AuditEntry): string {
  const when = new Date(time * 1000).toISOString().replace(".000", "");
  const what = refused ? `REFUSED ${operation ?? method} [${refused}]` : (operation ?? method);
  const key = fingerprint ? `  ${grouped(keyIdOf(fingerprint))} ${userId ?? ""}` : "";

  return printable(`${when}  ${client} ${app === null ? "-" : JSON.stringify(app)}  ${what}${key}`.trimEnd());
}

export const log = command({
  name: "log",
  operands: "",
  summary: "Show each use of a secret key, and each refusal.",
  options: {
    follow: { short: "f", help: "go on showing them as they happen; with --json, one a line" },
    app: { value: "NAME", help: "only this app's" },
    since: { value: "DATE", help: "only those since then" },
    limit: { short: "n", value: "N", help: "only the last so many; 100 by default" },
  },
  examples: ["keyward log", "keyward log --follow --app builds"],
  async run(cli, _, { follow, app, ...flags }) {
    const params = {
      follow,
      app,
      since: parseTime(flags.since, "--since"),
      limit: wholeNumber(flags.limit, "--limit"),
    };
    const result = await (await cli.connect()).apps.log(
      params,
      cli.cancellable({
        onEvent({ type, ...entry }) {
          if (type === "audit") cli.printLine(entry, describeEntry(entry as AuditEntry));
        },
      }),
    );
    cli.print(result, () => result.entries.map(describeEntry));
  },
});
