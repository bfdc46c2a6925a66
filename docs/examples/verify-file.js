// Verifies a detached signature, and reads the outcome and the signing key from the signature event.
// "good" says only that some key in the keyring signed: a real program also checks which one.
//
//   node verify-file.js report.pdf

import { readFile } from "node:fs/promises";
import { connect } from "keyward";

const [file] = process.argv.slice(2);
const agent = await connect({ app: "verify example" });
process.exitCode = 1;

function onEvent(event) {
  if (event.type !== "signature") return;

  console.log(`${event.status} signature by ${event.fingerprint ?? event.keyId}`);
  if (event.status === "good") process.exitCode = 0;
}

await agent.decode({ inputFile: file, signature: await readFile(`${file}.sig`) }, { onEvent });
