import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { race, run, show, target } from "./measure.js";

/** Whole commands, beside a Node process that does nothing. */
export async function startup(stage) {
  const { keyward, gpg } = stage;
  const data = randomBytes(1024);
  const node = () => run(process.execPath, ["-e", "0"]);
  const bareClient = () => run(process.execPath, ["bare-client.cjs"]);
  const check = (output, who) => who.startsWith("node") || assert.deepEqual(output, data);

  // gpg makes this key, so that its S2K is the one that gpg-agent tunes for this machine.
  const loopback = ["--pinentry-mode", "loopback", "--passphrase", "pw"];
  await gpg([...loopback, "--quick-gen-key", "guarded", "future-default"]);
  await stage.agent.keys.import({ data: await gpg([...loopback, "--export-secret-keys", "guarded"]) });
  await stage.agent.unlock({ key: "guarded", passphrase: "pw" });

  writeFileSync("guarded.pgp", await gpg(["-z0", "-er", "guarded"], data));
  writeFileSync("curve.pgp", await gpg(["-z0", "-er", "curve"], data));
  await gpg([...loopback, "-d", "guarded.pgp"]);

  // The least that any client in Node must do: reach the socket, and write to standard output.
  const socket = JSON.stringify((await stage.agent.status()).socket);
  writeFileSync(
    "bare-client.cjs",
    `require("node:net").connect(${socket}).end("", () => process.stdout.write(".", () => process.exit()));`,
  );

  const warm = await race(
    {
      keyward: () => keyward("decrypt", "guarded.pgp"),
      node,
      "node, only connecting": bareClient,
      gpg: () => gpg(["-d", "guarded.pgp"]),
    },
    { rounds: 25, check },
  );
  show("Decrypt 1 KiB, whole process, passphrase cached", warm);
  target("times node -e 0", warm.keyward / warm.node, { atMost: 1.3 });
  target("times as fast as gpg", warm.gpg / warm.keyward, { atLeast: 2 });

  const before = (who) => who === "keyward" && stage.stop();
  const cold = await race(
    { keyward: () => keyward("decrypt", "curve.pgp"), node },
    { rounds: 15, before, check },
  );
  show("The same with no daemon running, and a key with no passphrase", cold);
  target("times node -e 0", cold.keyward / cold.node, { atMost: 6 });
  await stage.restart();
}
