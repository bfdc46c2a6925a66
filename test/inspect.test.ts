import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { sandbox } from "./support/sandbox.js";

test("inspect says what each block is, and asks for nothing", async () => {
  const box = sandbox();
  const agent = await box.connect();
  const key = await agent.keys.generate({ userId: "Ada", passphrase: "pw" });
  const forms = [
    { to: ["Ada"], password: "word" },
    { sign: true, compression: "zip", fileName: "a\nb" },
    { detached: true },
    { clearsign: true },
  ];

  const blocks = [(await agent.keys.export({ armor: true })).data, readFileSync(key.revocationFile)];
  for (const form of forms)
    blocks.push((await agent.encode({ data: "x", armor: true, passphrase: "pw", ...form })).data);
  await agent.lock();

  const { text } = await box.keyward(["inspect"], { input: Buffer.concat(blocks) });
  expect(
    text.replace(/[0-9A-F]{40}|([0-9A-F]{4} ){3}[0-9A-F]{4}/g, "ID").replace(/\d{4}-\d\d-\d\d/g, "DATE"),
  ).toBe(`Keys (armored)
  certificate ID Ada
Keys (armored)
  a revocation of key ID
An encrypted message (armored, cfb-mdc)
  encrypted to ID (Ada), whose secret is here
  encrypted to 1 password
  any signature is inside the encryption
A signed message (armored)
  says it was signed by ID (Ada) on DATE, with sha256
  nothing has been checked; for that: keyward verify
  names its file a\\x0ab
A detached signature (armored)
  says it was signed by ID (Ada) on DATE, with sha256
  nothing has been checked; for that: keyward verify
Text with a cleartext signature (armored)
  says it was signed by ID (Ada) on DATE, with sha256
  nothing has been checked; for that: keyward verify
`);
});
