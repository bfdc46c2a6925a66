import { readFileSync } from "node:fs";
import { Script } from "node:vm";

// The `keyward` executable. Compiling the command would take longer than running it, so it is loaded with the
// bytecode that the build saved. Another version of Node refuses that, and compiles the source as usual.

/** Which command this is the start of. The build fills it in. */
declare const COMMAND: string;

const filename = `${__dirname}/${COMMAND}.js`;
const cachedData = readFileSync(`${__dirname}/${COMMAND}.cache`);

new Script(readFileSync(filename, "utf8"), { filename, cachedData }).runInThisContext()(require, __filename);
