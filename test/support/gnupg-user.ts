import { chmodSync, existsSync } from "node:fs";
import { expect } from "vitest";
import { run } from "./process.js";

/**
 * A pinentry that answers with each line of `answer` in turn and then keeps to the last, or cancels at an empty one.
 * It logs all it is told. Unless it `repeats`, it accepts SETREPEAT and ignores it, as pinentry-curses 1.2 does.
 */
export async function scriptPinentry(box, agent, { repeats = true } = {}) {
  const program = box.write(
    "pinentry",
    `#!/bin/sh
echo OK
while read -r line; do
  printf '%s\\n' "$line" >> "${box.path("pinentry.log")}"
  [ "$line" = GETPIN ] || { echo OK; continue; }
  echo "DISPLAY=$DISPLAY" >> "${box.path("pinentry.log")}"
  answer=$(head -n "$(grep -c ^GETPIN "${box.path("pinentry.log")}")" "${box.path("answer")}" | tail -n 1)
  ${repeats ? "echo S PIN_REPEATED" : ""}
  if [ -n "$answer" ]; then printf 'D %s\\nOK\\n' "$answer"; else echo "ERR 83886179 cancelled"; fi
done
`,
  );
  chmodSync(program, 0o700);
  await agent.config.set({ name: "pinentry", value: program });

  const log = () => (existsSync(box.path("pinentry.log")) ? box.read("pinentry.log").toString() : "");
  return {
    log,
    prompts: () => log().match(/^GETPIN$/gm)?.length ?? 0,
    /** Also starts the log afresh. */
    willAnswer(text) {
      box.write("answer", `${text}\n`);
      box.write("pinentry.log", "");
    },
  };
}

/** Somebody who runs GnuPG's programs as they come, with a home in a sandbox. */
export class GnupgUser {
  constructor(box, name = "gnupg") {
    this.box = box;
    this.name = name;
    this.home = box.mkdir(name);

    // gpg is not told where keyward's home is: it has to find that by itself.
    this.env = { ...process.env, HOME: box.folder, GNUPGHOME: this.home, LC_ALL: "C" };
    box.onClose(() => this.try("gpgconf", ["--kill", "all"]));
  }

  try(program, args, input, env = {}) {
    return run(program, args, { input, cwd: this.box.folder, env: { ...this.env, ...env } });
  }

  async run(program, args, input, env) {
    const result = await this.try(program, args, input, env);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }

  gpg(args, input, env) {
    return this.run("gpg", ["--batch", "--yes", ...args], input, env);
  }

  tryGpg(args, input) {
    return this.try("gpg", ["--batch", "--yes", ...args], input);
  }

  async tell(...commands) {
    return (await this.run("gpg-connect-agent", [...commands, "/bye"])).text;
  }

  async switch(verb, ...more) {
    const result = await this.box.keyward(["gpg-agent", verb, this.home, ...more]);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }
}
