import { KeywardError } from "../../../proto/errors.js";
import { printable, shellWord } from "../../../proto/text.js";
import type { Step } from "../plan.js";

export interface Outcome {
  /** Null if the program could not be started. */
  status: number | null;
  stdout: Buffer;
  stderr: Buffer;
}

/** In the C locale, so that its messages can be matched. */
export function runProgram(program: string, args: string[], input?: Uint8Array): Outcome {
  const { spawnSync } = process.getBuiltinModule("node:child_process");
  const options = { input, maxBuffer: Number.POSITIVE_INFINITY, env: { ...process.env, LC_ALL: "C" } };
  const { status, stdout, stderr } = spawnSync(program, args, options);

  return { status, stdout: stdout ?? Buffer.alloc(0), stderr: stderr ?? Buffer.alloc(0) };
}

export function running(program: string, args: string[], remark = ""): Step {
  const line = printable([program, ...args].map(shellWord).join(" "));

  return {
    says: [`Run: ${line}${remark && `  # ${printable(remark)}`}`],
    apply() {
      const { status, stderr } = runProgram(program, args);
      if (status !== 0) throw new KeywardError("IO_ERROR", `${line} failed`, String(stderr).trim());
    },
  };
}

export function systemctl(...args: string[]): Step {
  return running("systemctl", ["--user", ...args]);
}

export function notInstalled(program: string): KeywardError {
  return new KeywardError("FILE_NOT_FOUND", `${program} is not on PATH`, "install it first");
}
