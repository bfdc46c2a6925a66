import { setTimeout } from "node:timers/promises";
import { memoryOf, shell, show, target, timed } from "./measure.js";
import { KEYWARD } from "./stage.js";

const keyward = `"${process.execPath}" "${KEYWARD}"`;
const UNTIL_THREADS_END = 8000;

/** The daemon's memory, idle and over 5 GiB. Needs 11 GiB of disk. */
export async function memory(stage) {
  await stage.restart();
  const { pid } = await stage.agent.status();
  console.log("\nMemory");
  target("idle memory in MiB, just started", memoryOf(pid, "VmRSS"), { atMost: 100 });

  const roundTrips = {
    file: (size) => `truncate -s ${size}G zeros; ${keyward} encrypt zeros -r curve -o sealed
      ${keyward} decrypt sealed -o opened; cmp opened zeros; rm zeros sealed opened`,
    stream: (size) =>
      `head -c ${size}G /dev/zero | ${keyward} encrypt -r curve | ${keyward} decrypt | cmp - <(head -c ${size}G /dev/zero)`,
  };

  for (const [name, line] of Object.entries(roundTrips)) {
    const [one, five] = [
      await timed(() => shell(`set -e; ${line(1)}`)),
      await timed(() => shell(`set -e; ${line(5)}`)),
    ];

    show(`Encrypt, then decrypt, a ${name}`, { "1 GiB": one, "5 GiB": five });
    target("time a GiB at 5 GiB, times that at 1", five / 5 / one, { atMost: 1.25 });
    target("the daemon's peak memory in MiB", memoryOf(pid, "VmHWM"), { atMost: 250 });

    await setTimeout(UNTIL_THREADS_END);
    target("idle memory in MiB, afterwards", memoryOf(pid, "VmRSS"), { atMost: 100 });
  }
}
