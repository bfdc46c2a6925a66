import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { root } from "../../.ci/setup.js";
import { race, run, show, target, timed } from "./measure.js";

const PASSPHRASE = "correct horse";
const AT_ONCE = 50;
const [STOCK, SOCKET, DROP_IN] = ["gpg-agent", "gpg on keyward", "keyward-gpg"];
/** gpg-agent with a key that has no passphrase: what git, pass and gpg cost by themselves. */
const FLOOR = "floor";

/** Gives the passphrase, and leaves a line in a file each time. */
function writePinentry() {
  const script = `#!/bin/sh
echo OK
while read -r line; do
  case $line in GETPIN) echo >> ${resolve("prompts")}; echo "D ${PASSPHRASE}";; esac
  echo OK
done`;
  writeFileSync("pinentry", script, { mode: 0o700 });
  return resolve("pinentry");
}

/** A way to run programs, in a folder of its own, with `program` as their gpg. pass prefers the name gpg2. */
function routeBy(folder, program) {
  const home = resolve(folder);
  for (const name of ["gnupg", "bin"]) mkdirSync(`${home}/${name}`, { recursive: true, mode: 0o700 });
  for (const name of ["gpg", "gpg2"]) symlinkSync(program, `${home}/bin/${name}`);

  const variables = [`HOME=${home}`, `GNUPGHOME=${home}/gnupg`, `PATH=${home}/bin:${process.env.PATH}`];
  const cleared = ["XDG_CONFIG_HOME", "PASSWORD_STORE_DIR"].flatMap((name) => ["-u", name]);
  return (args, input) => run("env", ["-C", home, ...cleared, ...variables, ...args], input);
}

/** git, pass and a burst of decryptions, with a protected key: by gpg-agent, and by both of keyward's routes. */
export async function switching({ agent, keyward }) {
  const gpg = String(await run("sh", ["-c", "command -v gpg"])).trim();
  const routes = {
    [STOCK]: routeBy("stock", gpg),
    [FLOOR]: routeBy("floor", gpg),
    [SOCKET]: routeBy("socket", gpg),
    [DROP_IN]: routeBy("drop-in", resolve(root, "dist", "keyward-gpg.cjs")),
  };
  const pinentry = writePinentry();
  writeFileSync("stock/gnupg/gpg-agent.conf", `pinentry-program ${pinentry}\n`);

  try {
    // GnuPG makes the key, so that gpg-agent protects it just as it would a user's.
    const making = ["--pinentry-mode=loopback", "--quick-gen-key", "Ada <ada@example.org>", "future-default"];
    await routes[STOCK](["gpg", "--batch", `--passphrase=${PASSPHRASE}`, ...making]);
    await routes[FLOOR](["gpg", "--batch", "--passphrase", "", ...making]);
    writeFileSync("passphrase", PASSPHRASE);

    await agent.config.set({ name: "pinentry", value: pinentry });
    await keyward("import-gnupg", "stock/gnupg", "--passphrase-file", "passphrase");
    await keyward("gpg-agent", "enable", "socket/gnupg");

    await compare(routes, agent);
  } finally {
    await keyward("gpg-agent", "disable", "socket/gnupg");
    for (const name of [STOCK, FLOOR]) await routes[name](["gpgconf", "--kill", "all"]);
  }
}

async function compare(routes, agent) {
  const each = (work) =>
    Object.fromEntries(Object.entries(routes).map(([name, route]) => [name, () => work(route)]));
  const git = ["git", "-c", "user.name=Ada", "-c", "user.email=ada@example.org"];
  const sealed = (await agent.encode({ data: "plain", to: ["ada@example.org"] })).data;
  const burst = (route) =>
    Promise.allSettled(Array.from({ length: AT_ONCE }, () => route(["gpg", "--batch", "-d"], sealed)));
  const failuresIn = (outcomes) => outcomes.filter(({ value }) => String(value) !== "plain").length;

  for (const route of Object.values(routes)) {
    await route(["pass", "init", "ada@example.org"]);
    await route(["pass", "insert", "-m", "site"], "hunter2\n");
    await route([...git, "init", "repository"]);
  }

  const inRepository = [...git, "-C", "repository"];
  const commit = (route) => route([...inRepository, "commit", "-S", "--allow-empty", "-m", "signed"]);
  const isSigned = (_, name) => routes[name]([...inRepository, "verify-commit", "HEAD"]);
  report("git commit -S", await race(each(commit), { rounds: 3, burst: 3, check: isSigned }));

  const isShown = (shown) => assert.equal(String(shown), "hunter2\n");
  const showing = each((route) => route(["pass", "show", "site"]));
  report("pass show", await race(showing, { rounds: 3, burst: 3, check: isShown }));

  // One burst takes gpg-agent long, so each route has one turn.
  const [times, failures] = [{}, {}];
  for (const name of [STOCK, SOCKET, DROP_IN]) {
    times[name] = await timed(async () => {
      failures[name] = failuresIn(await burst(routes[name]));
    });
  }
  report(`${AT_ONCE} decryptions at once`, times);
  show("of which failed", failures, "count");

  console.log(`\n${AT_ONCE} decryptions at once, with the key locked`);
  for (const name of [SOCKET, DROP_IN]) {
    await agent.lock();
    writeFileSync("prompts", "");

    target(`${name}, failures`, failures[name] + failuresIn(await burst(routes[name])), { atMost: 0 });
    target(`${name}, prompts`, readFileSync("prompts").length, { atMost: 1 });
  }
}

function report(title, times) {
  show(title, times);
  target(`${SOCKET}, times as fast as gpg-agent`, times[STOCK] / times[SOCKET], { atLeast: 10 });
  target(`${DROP_IN}, times as fast as gpg-agent`, times[STOCK] / times[DROP_IN], { atLeast: 2 });
}
