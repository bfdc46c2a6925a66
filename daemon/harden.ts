import { readFileSync } from "node:fs";
import type { Log } from "./store/log.js";

/** Closes the ways in which this process's memory could be read from outside or written to disk. */
export function harden(log: Log): void {
  process.umask(0o077);

  // With no listener, this signal opens the inspector to every local user.
  process.on("SIGUSR1", () => log("ignored SIGUSR1"));

  if (process.platform !== "linux" || !mayDumpCore()) return;
  process.getBuiltinModule("node:child_process").spawnSync("prlimit", [`--pid=${process.pid}`, "--core=0:0"]);
  if (mayDumpCore()) log("core dumps are on, and prlimit is missing: start the agent under `ulimit -c 0`");
}

/** Node cannot set a limit itself. An agent that a client starts has had it set by the shell. */
function mayDumpCore(): boolean {
  return !/^Max core file size +0 /m.test(readFileSync("/proc/self/limits", "utf8"));
}
