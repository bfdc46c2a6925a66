import { symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { run } from "./process.js";
import { KEYWARD, ROOT } from "./sandbox.js";

export const KEYWARD_GPG = join(ROOT, "dist", "keyward-gpg.cjs");

/** Gives a sandbox a user of its own, with both commands on PATH and no way to the real user's settings. */
export function moveIn(box, userName = "user") {
  const user = box.mkdir(userName);
  const bin = box.mkdir("bin");
  symlinkSync(KEYWARD, join(bin, "keyward"));
  symlinkSync(KEYWARD_GPG, join(bin, "keyward-gpg"));

  const foreign = /^(GIT_|XDG_(CONFIG|DATA|CACHE)_|PASSWORD_STORE_|DBUS_|ZDOTDIR|MAN)/;
  box.env = {
    ...Object.fromEntries(Object.entries(box.env).filter(([name]) => !foreign.test(name))),
    HOME: user,
    GIT_CONFIG_NOSYSTEM: "1",
    LC_ALL: "C.UTF-8",
    PATH: [join(user, ".local", "bin"), bin, process.env.PATH].join(delimiter),
  };
  return user;
}

/** Runs a program as that user. */
export function runIn(box, program, args, { env, ...options } = {}) {
  return run(program, args, { cwd: box.folder, env: { ...box.env, ...env }, ...options });
}

export function statusLines(text) {
  return text.split("\n").flatMap((line) => /^\[GNUPG:\] (.*)/.exec(line)?.[1].trimEnd() ?? []);
}

export function keywords(text) {
  return statusLines(text).map((line) => line.split(" ")[0]);
}
