import { command, UsageError } from "../command.js";

/** A browser that is going to fail does so at once. One that works may never exit. */
const PATIENCE = 1500;

function findOpener(): string | undefined {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY, SSH_CONNECTION } = process.env;

  if (BROWSER) return BROWSER;
  if (process.platform === "darwin") return SSH_CONNECTION ? undefined : "open";
  return DISPLAY || WAYLAND_DISPLAY ? "xdg-open" : undefined;
}

/** False if there is no browser to be had. */
async function openInBrowser(file: string): Promise<boolean> {
  const opener = findOpener();
  if (!opener) return false;

  const { spawn } = process.getBuiltinModule("node:child_process");
  return new Promise((resolve) => {
    spawn(opener, [file], { detached: true, stdio: "ignore" })
      .on("error", () => resolve(false))
      .on("exit", (code) => resolve(code === 0));
    setTimeout(resolve, PATIENCE, true);
  });
}

export const ui = command({
  name: "ui",
  operands: "",
  summary: "Open the key manager in a browser.",
  options: {
    print: { help: "print the one-time link, and start no browser" },
    off: { help: "end every page and link, and stop serving" },
  },
  examples: ["keyward ui", "keyward ui --print", "keyward ui --off"],
  async run(cli, _, { print, off }) {
    if (print && off) throw new UsageError("--print and --off contradict each other");

    const agent = await cli.connect();
    if (off) return cli.print(await agent.apps.closeKeyManager());

    const link = await agent.apps.openKeyManager();
    if (!print && !cli.json && (await openInBrowser(link.file)))
      return cli.note("The key manager is opening in your browser. If it does not: keyward ui --print");

    cli.note(
      "Open this link in a browser on this machine. It works once, within 5 minutes; keep it to yourself.",
    );
    cli.print(link, () => [link.url]);
  },
});
