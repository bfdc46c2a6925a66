import { join } from "node:path";
import { errorFromWire, KeywardError } from "../../proto/errors.js";
import { LOG_FILE, READY, STARTUP_FD } from "../../proto/node/home.js";
import { printable } from "../../proto/text.js";

/** The daemon's bundle lies beside the library's and the command's. */
export function daemonScript(): string {
  return process.getBuiltinModule("node:url").fileURLToPath(new URL("daemon.cjs", import.meta.url));
}

/** Starts a daemon for a home and waits until it listens. Throws `AGENT_RUNNING` if another got there first. */
export async function launch(home: string): Promise<void> {
  const { spawn } = process.getBuiltinModule("node:child_process");

  // The client's Node options, --inspect among them, are no business of a process that holds keys.
  const { NODE_OPTIONS: _, ...inherited } = process.env;
  const env = process.versions.electron ? { ...inherited, ELECTRON_RUN_AS_NODE: "1" } : inherited;

  const command = ["-c", 'ulimit -c 0; exec "$@"', "keyward", process.execPath, daemonScript(), home];
  const daemon = spawn("/bin/sh", command, {
    cwd: "/",
    env,
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "pipe"],
  });

  const outcome = await new Promise<string>((resolve) => {
    let report = "";
    daemon.on("error", () => resolve(""));
    daemon.stdio[STARTUP_FD]?.on("data", (chunk) => (report += chunk)).on("close", () => resolve(report));
  });
  daemon.unref();

  if (outcome === READY) return;
  if (outcome !== "") throw errorFromWire(outcome);
  throw new KeywardError(
    "AGENT_UNAVAILABLE",
    "the agent ended as soon as it started",
    `see ${printable(join(home, LOG_FILE))}, or watch it start with: keyward daemon`,
  );
}
