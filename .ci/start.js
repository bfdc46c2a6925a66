// `npm start` starts the agent and says what to try; `npm start -- ARGS` is `keyward ARGS`.

import { join } from "node:path";
import { root, setUp } from "./setup.js";

const TRY_NEXT = `
The agent is running. Try:

  npm start -- key generate "Ada <ada@example.org>"
  npm start -- encrypt README.md -r ada@example.org -o README.md.pgp
  npm start -- decrypt README.md.pgp
  npm start -- --help
  npm start -- stop

To have "keyward" on your PATH: npm install --global .`;

setUp();

// npm runs scripts in the package's folder, but file names mean what they meant where it was called.
process.chdir(process.env.INIT_CWD ?? ".");

if (process.argv.length === 2) {
  process.argv.push("status");
  process.on("exit", (code) => code || console.log(TRY_NEXT));
}
await import(join(root, "dist", "keyward.cjs"));
