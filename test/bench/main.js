// `npm run bench` runs every section; `npm run bench -- small load` runs those. Linux only.

import { cpus } from "node:os";
import { setUp } from "../../.ci/setup.js";

setUp();

// It adds a fixed cost to every Node process, which would flatter the ratios to `node -e 0`.
delete process.env.NODE_EXTRA_CA_CERTS;
delete process.env.KEYWARD_SOCKET;

const SECTIONS = ["small", "startup", "bulk", "load", "memory", "debian", "scale", "growth", "switching"];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
if (!chosen.every((name) => SECTIONS.includes(name))) {
  console.error(`The sections are: ${SECTIONS.join(", ")}`);
  process.exit(2);
}

const stage = await (await import("./stage.js")).setStage();
console.log(`Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0].model}`);

try {
  for (const name of chosen) await (await import(`./${name}.js`))[name](stage);
} finally {
  await stage.clear();
}
