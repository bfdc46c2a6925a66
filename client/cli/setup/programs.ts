import { printable } from "../../../proto/text.js";
import type { Step } from "../plan.js";
import { shellWord } from "./places.js";

interface Outcome {
  /** Null if the program could not be started. */
  status: number | null;
  stdout: string;
  stderr: string;
}

export function runProgram(program: string, args: string[]): Outcome {
  const { spawnSync } = process.getBuiltinModule("node:child_process");
  const { status, stdout, stderr } = spawnSync(program, args, { encoding: "utf8" });

  return { status, stdout: stdout ?? "", stderr: stderr ?? "" };
}

export function running(program: string, args: string[], remark = ""): Step {
  const line = printable([program, ...args].map(shellWord).join(" "));

  return {
    says: [`Run: ${line}${remark && `  # ${printable(remark)}`}`],
    apply() {
      const { status, stderr } = runProgram(program, args);
      if (status !== 0) throw new Error(`${line} failed\n${stderr.trim()}`);
    },
  };
}
