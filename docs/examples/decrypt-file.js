// Decrypts a file, answering the passphrase question, whether that is for a key or for a password.
//
//   node decrypt-file.js report.pdf.pgp report.pdf < answer.txt

import { createInterface } from "node:readline";
import { connect } from "keyward";

const [inputFile, outputFile] = process.argv.slice(2);
const answers = createInterface({ input: process.stdin });
const lines = answers[Symbol.asyncIterator]();

const agent = await connect({
  app: "decrypt example",
  // A real program would show a dialog here, or turn the terminal's echo off.
  async onPassphrase({ key, attempt }) {
    console.log(key ? `passphrase of ${key.keyId}, try ${attempt}` : `password, try ${attempt}`);
    return (await lines.next()).value;
  },
});

await agent.decode({ inputFile, outputFile });
answers.close();
console.log("decrypted");
