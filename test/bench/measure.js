import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";

export const MiB = 1024 * 1024;

export function percentile(samples, share) {
  return [...samples].sort((left, right) => left - right)[Math.floor(samples.length * share)];
}

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * The median time of each contestant, in milliseconds. They take turns, `burst` runs at a time, so that a
 * machine that drifts does so for all of them. The first turn is a warm-up, and `check` sees what it made.
 */
export async function race(contestants, { rounds, burst = 1, before, check }) {
  const samples = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));

  for (let round = 0; round <= rounds; round++) {
    for (const [name, work] of Object.entries(contestants)) {
      let result;

      for (let run = 0; run < burst; run++) {
        await before?.(name);
        const time = await timed(async () => {
          result = await work();
        });
        if (round > 0) samples[name].push(time);
      }
      if (round === 0) await check?.(result, name);
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, times]) => [name, percentile(times, 0.5)]));
}

/** Runs a program to its end, and gives its output. */
export function run(command, args, input) {
  const child = spawn(command, args, { detached: true });
  const [output, errors] = [[], []];

  child.stdout.on("data", (chunk) => output.push(chunk));
  child.stderr.on("data", (chunk) => errors.push(chunk));
  child.stdin.on("error", () => {}).end(input);

  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code) => {
      if (code === 0) resolve(Buffer.concat(output));
      else reject(new Error(`${command} ${args.join(" ")} exited with ${code}\n${Buffer.concat(errors)}`));
    });
  });
}

export function shell(line) {
  return run("bash", ["--norc", "-o", "pipefail", "-c", line]);
}

/** `VmRSS` is the memory in use, and `VmHWM` the most there has been. In MiB. */
export function memoryOf(pid, field) {
  return (
    Number(new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) /
    1024
  );
}

const figure = (value) => (value >= 100 ? value.toFixed(0) : value.toPrecision(3));

export function show(title, figures, unit = "ms") {
  console.log(
    `\n${title} (${unit}): ${Object.entries(figures)
      .map(([name, value]) => `${name} ${figure(value)}`)
      .join(", ")}`,
  );
}

export function target(what, value, { atMost, atLeast }) {
  const isMet = atMost === undefined ? value >= atLeast : value <= atMost;
  const goal = atMost === undefined ? `at least ${atLeast}` : `at most ${atMost}`;

  console.log(`  ${isMet ? "met   " : "MISSED"}  ${what}: ${figure(value)} (${goal})`);
}
