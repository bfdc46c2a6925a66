import { chmodSync, existsSync, lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fileError } from "../../proto/node/file-errors.js";
import type { Repair } from "../../proto/node/home.js";
import { counted, printable } from "../../proto/text.js";
import { connect } from "../node/connect.js";
import { daemonScript } from "../node/launch.js";
import { ifRunning } from "./if-running.js";

const CONTENTS: Record<string, string> = {
  certificates: "other people's keys and owner trust",
  certificate_packets: "certifications",
  settings: "settings",
  records: "grants and servers' options",
  groups: "groups",
  group_members: "groups",
  audit: "audit entries",
};

/** Stops the agent, mends what can be mended, and says what that was. */
export async function repair(home: string): Promise<string[]> {
  if (!existsSync(home)) return [];

  const agent = await ifRunning(connect({ home, start: false }));
  await agent?.stop();
  await agent?.closed();

  const closed = closeToOthers(home);
  const { repairHome } = require(daemonScript()) as { repairHome(home: string): Promise<Repair[]> };

  return [
    ...(closed > 0 ? [`made ${counted(closed, "file")} private`] : []),
    ...(await repairHome(home)).map(describeRepair),
  ];
}

function closeToOthers(home: string): number {
  try {
    const paths = [home, ...readdirSync(home, { recursive: true }).map((name) => join(home, String(name)))];
    const open = paths
      .map((path) => ({ path, stats: lstatSync(path) }))
      .filter(({ stats }) => !stats.isSymbolicLink() && stats.mode & 0o077);

    for (const { path, stats } of open) chmodSync(path, stats.mode & 0o700);
    return open.length;
  } catch (error) {
    throw fileError(error, "write", home);
  }
}

function describeRepair({ keyring, keys, incomplete, keptAs }: Repair): string {
  const lost = [...new Set(incomplete.map((table) => CONTENTS[table] ?? table))];
  const loss =
    lost.length > 0
      ? `; some ${lost.join(", ")} may be lost, which "keyward restore" and "keyward keyserver refresh" bring back`
      : "";

  return `rebuilt the keyring "${keyring}" with ${counted(keys, "key")}${loss}; its old database is ${printable(keptAs)}`;
}
