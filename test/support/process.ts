import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { isInstalled } from "../../.ci/peers.js";

/** For `describe.skipIf`. In CI nothing is skipped, so a missing peer fails its tests. */
export function lacks(...peers) {
  return !process.env.CI && !peers.every(isInstalled);
}

/** Starts a program in a session of its own, so that it has no terminal to find. */
export function start(command, args, { input, ...options } = {}) {
  const child = spawn(command, args, { detached: true, ...options });
  const stdout = [];
  const stderr = [];

  child.stdout?.on("data", (chunk) => stdout.push(chunk));
  child.stderr?.on("data", (chunk) => stderr.push(chunk));
  child.stdin?.on("error", () => {});
  if (input !== "open") child.stdin?.end(input);

  const text = () => Buffer.concat(stdout).toString();
  const errors = () => Buffer.concat(stderr).toString();
  const done = new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("close", (code) =>
      resolve({ code, stdout: Buffer.concat(stdout), text: text(), stderr: errors() }),
    );
  });
  return { child, done, text, errors };
}

export function run(command, args, options) {
  return start(command, args, options).done;
}

export async function succeed(command, args, options) {
  const result = await run(command, args, options);
  if (result.code !== 0)
    throw new Error(`${command} ${args.join(" ")} exited with ${result.code}\n${result.stderr}`);
  return result;
}

/** A process that has died but was never reaped still has a pid. */
export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));
  } catch {
    return false;
  }
}
