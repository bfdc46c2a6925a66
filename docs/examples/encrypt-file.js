// Finds a key by a part of its user ID, and encrypts a file to it.
//
//   node encrypt-file.js Ada report.pdf

import { connect } from "keyward";

const [name, file] = process.argv.slice(2);
const agent = await connect({ app: "encrypt example" });

const { keys } = await agent.keys.list({ query: name });
if (keys.length !== 1) throw new Error(`${keys.length} keys match, and one is needed`);

await agent.encode({ inputFile: file, outputFile: `${file}.pgp`, to: [keys[0].fingerprint] });
console.log(`encrypted to ${keys[0].fingerprint}`);
