// Makes a detached signature of a file. With no handler for passphrases here, the agent asks by its own means.
//
//   node sign-file.js ada@example.org report.pdf

import { connect } from "keyward";

const [signer, file] = process.argv.slice(2);
const agent = await connect({ app: "sign example" });

await agent.encode({ inputFile: file, outputFile: `${file}.sig`, signers: [signer], detached: true });
console.log("signed");
