import type { Cli } from "./cli.js";

/** One change to the user's own files or settings. */
export interface Step {
  /** What it will do, a line each. */
  says: string[];
  apply(): void | Promise<void>;
}

export const PLAN_OPTIONS = { "dry-run": { help: "show what would change, and change nothing" } } as const;

/** Shows every change, and then makes them. A step that has nothing to change is left out of the plan. */
export async function carryOut(cli: Cli, steps: Step[], flags: { "dry-run"?: boolean }): Promise<void> {
  const changes = steps.flatMap(({ says }) => says);
  const isApplied = !flags["dry-run"];

  if (!cli.json) cli.print(undefined, () => (changes.length > 0 ? changes : ["Nothing needs to change."]));
  if (isApplied) for (const step of steps) await step.apply();

  if (cli.json) cli.print({ changes, applied: isApplied });
  else if (changes.length > 0) cli.note(isApplied ? "Done." : "Nothing was changed.");
}
