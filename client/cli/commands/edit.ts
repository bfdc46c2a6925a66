import type { Key } from "../../../proto/keys.js";
import type { MethodName, Params, Result } from "../../../proto/methods.js";
import type { Cli } from "../cli.js";
import { type Command, command, type Flags, type Options, PASSPHRASE_OPTION } from "../command.js";
import { describeKey } from "../format.js";
import { readSecretFile } from "../input.js";
import { settleGnupg } from "./gpg-agent.js";

type EditName = { [Name in MethodName]: Result<Name> extends Key ? Name : never }[MethodName];

/** A command that makes one edit to the key that its first operand names, and prints the key as it then is. */
export function edit<const Given extends Options, Name extends EditName>(
  definition: Omit<Command<Given>, "run"> & {
    method: Name;
    /** False for an edit that signs nothing, and so needs no passphrase. */
    signs?: false;
    params?(operands: string[], flags: Flags<Given>, cli: Cli): Partial<Params<Name>>;
  },
): Command {
  const { method, signs = true, params, ...rest } = definition;

  return command<Options>({
    ...rest,
    options: { ...rest.options, ...(signs && PASSPHRASE_OPTION) },
    async run(cli, [key, ...operands], flags) {
      const passphrase = readSecretFile(cli, flags["passphrase-file"] as string | undefined);
      const options = { key, passphrase, ...params?.(operands, flags as Flags<Given>, cli) } as Params<Name>;
      const agent = await cli.connect();
      const edited = (await agent.call(method, options, cli.cancellable())) as Key;
      await settleGnupg(cli, agent);
      cli.print(edited, () => describeKey(edited));
    },
  });
}

export const EXPIRES_OPTION = {
  expires: { value: "DATE", help: "a date, or a span such as 2y; by default it never expires" },
} as const;
export const FORCE_OPTION = { force: { short: "f", help: "do not ask" } } as const;

export const REVOCATION_OPTIONS = {
  reason: { value: "WHY", help: "superseded, retired or compromised; with none, it is taken as compromised" },
  comment: { value: "TEXT", help: "a note for whoever sees the revocation" },
} as const;
