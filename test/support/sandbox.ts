import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, onTestFinished } from "vitest";
import { connect } from "../../dist/index.js";
import { start } from "./process.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const KEYWARD = join(ROOT, "dist", "keyward.cjs");
/** Makes `keyward` the command in a shell script. */
export const KEYWARD_FUNCTION = `keyward() { "${process.execPath}" "${KEYWARD}" "$@"; }`;

/** A scratch folder with a home of its own, served by a real daemon. */
export class Sandbox {
  #agents = [];
  #cleanups = [];

  constructor(homeName = "home") {
    this.folder = realpathSync(mkdtempSync(join(tmpdir(), "kw-")));
    this.home = this.path(homeName);
    this.env = { ...process.env, KEYWARD_HOME: this.home };
  }

  path(...names) {
    return join(this.folder, ...names);
  }

  write(name, content) {
    writeFileSync(this.path(name), content);
    return this.path(name);
  }

  read(name) {
    return readFileSync(this.path(name));
  }

  mkdir(name) {
    mkdirSync(this.path(name), { recursive: true, mode: 0o700 });
    return this.path(name);
  }

  async connect(options = {}) {
    const agent = await connect({ home: this.home, ...options });
    this.#agents.push(agent);
    return agent;
  }

  start(args, options = {}) {
    return start(process.execPath, [KEYWARD, ...args], { cwd: this.folder, env: this.env, ...options });
  }

  /** Runs the command line with no terminal. */
  keyward(args, options) {
    return this.start(args, options).done;
  }

  async json(args, options) {
    const { code, text, stderr } = await this.keyward([...args, "--json"], options);
    expect(code, stderr).toBe(0);
    return JSON.parse(text);
  }

  /** Runs a shell line on a pseudo-terminal, where `keyward` is the command. */
  onTerminal(line) {
    const script = `${KEYWARD_FUNCTION}; ${line}`;
    const env = { ...this.env, SHELL: "/bin/bash", TERM: "xterm" };
    const session = start("script", ["-qefc", script, "/dev/null"], { cwd: this.folder, env, input: "open" });
    let seen = 0;

    this.onClose(() => session.child.kill("SIGKILL"));
    return {
      ...session,
      async answer(prompt, keys) {
        await expect.poll(() => session.text().slice(seen)).toContain(prompt);
        seen = session.text().length;
        session.child.stdin.write(keys);
      },
    };
  }

  onClose(cleanup) {
    this.#cleanups.push(cleanup);
  }

  async stop() {
    const agent = await connect({ home: this.home, start: false }).catch(() => undefined);
    await agent?.stop().catch(() => {});
    await agent?.closed();
  }

  async close() {
    for (const agent of this.#agents) agent.close();
    for (const cleanup of this.#cleanups) await cleanup();
    await this.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** For the length of one test. */
export function sandbox(homeName) {
  const box = new Sandbox(homeName);
  onTestFinished(() => box.close());
  return box;
}

/** For all the tests of a file or a `describe`. */
export function sharedSandbox() {
  const box = new Sandbox();
  afterAll(() => box.close());
  return box;
}
