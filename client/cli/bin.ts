import { readFileSync } from "node:fs";
import { Script } from "node:vm";

// The start of both executables. Compiling the command would take longer than running it, so it is loaded with the
// bytecode that the build saved. Another version of Node refuses that, and compiles the source as usual.

/** The bundles that this executable has. The build fills them in. */
declare const BUNDLES: { whole: string; quick: string };

const bundle = /^(encrypt|decrypt|sign|verify)$/.test(process.argv[2] ?? "") ? BUNDLES.quick : BUNDLES.whole;
const filename = `${__dirname}/${bundle}.js`;
const cachedData = readFileSync(`${__dirname}/${bundle}.cache`);

new Script(readFileSync(filename, "utf8"), { filename, cachedData }).runInThisContext()(require, __filename);
