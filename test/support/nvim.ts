import { addExtension, Packr } from "msgpackr";
import { expect, onTestFinished } from "vitest";
import { start } from "./process.js";

// The handles of windows, which nothing here uses.
addExtension({ type: 1, unpack: () => null });

const packr = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true });
const textOf = (chunks) => chunks.map(([, text]) => text).join("");

/** A headless Neovim, with this as the user interface that shows its prompts and messages. */
export class Nvim {
  #replies = new Map();
  #ids = 0;
  #pending = Buffer.alloc(0);
  #commandLine = "";
  /** Everything that it has shown. */
  said = "";

  static async start(box, env, args = []) {
    const nvim = new Nvim(
      start("nvim", ["--embed", "--headless", ...args], { cwd: box.folder, env, input: "open" }),
    );
    onTestFinished(() => nvim.process.child.kill("SIGKILL"));

    await nvim.call("nvim_ui_attach", 200, 50, { ext_linegrid: true, ext_messages: true });
    return nvim;
  }

  constructor(process) {
    this.process = process;
    process.child.stdout.on("data", (chunk) => this.#read(chunk));
  }

  #read(chunk) {
    const data = Buffer.concat([this.#pending, chunk]);
    let done = 0;

    try {
      packr.unpackMultiple(data, (message, _, end) => {
        done = end;
        this.#receive(message);
      });
    } catch (error) {
      if (!error.incomplete) throw error;
    }
    this.#pending = data.subarray(done);
  }

  #receive([kind, id, error, result]) {
    if (kind === 1) return this.#replies.get(id)(error, result);

    for (const [name, ...events] of id === "redraw" ? error : []) {
      if (name === "msg_show") this.said += events.map(([, chunks]) => `${textOf(chunks)}\n`).join("");
      if (name === "cmdline_hide") this.#commandLine = "";
      if (name === "cmdline_show") this.#commandLine = events.at(-1)[3] + textOf(events.at(-1)[0]);
    }
  }

  call(method, ...params) {
    return new Promise((resolve, reject) => {
      this.#replies.set(++this.#ids, (error, result) =>
        error ? reject(new Error(error[1])) : resolve(result),
      );
      this.process.child.stdin.write(packr.pack([0, this.#ids, method, params]));
    });
  }

  /** Runs Ex commands, and gives what they showed. It rejects if one fails. */
  async run(...lines) {
    const before = this.said.length;

    for (const line of [...lines, "redraw"]) await this.call("nvim_command", line);
    return this.said.slice(before);
  }

  eval(expression) {
    return this.call("nvim_eval", expression);
  }

  lines() {
    return this.eval("getline(1, '$')");
  }

  /** Waits for the command line to show this, and then types. */
  async answer(prompt, keys) {
    await expect.poll(() => this.#commandLine).toContain(prompt);
    this.#commandLine = "";
    await this.call("nvim_input", keys);
  }

  async quit() {
    await this.call("nvim_input", ":qa!<CR>");
    await this.process.done;
  }
}
