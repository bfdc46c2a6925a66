import { beforeAll, describe, expect, test } from "vitest";
import { GLOBAL_OPTIONS } from "../client/cli/command.js";
import { COMMANDS } from "../client/cli/commands.js";
import { moveIn, runIn } from "./support/keyward-gpg.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let trap;

/** What is typed before Tab, and what the line then is. */
const CASES = [
  ["keyward enc", "keyward encrypt"],
  ["keyward key gen", "keyward key generate"],
  ["keyward --keyring work key gen", "keyward --keyring work key generate"],
  ["keyward sign --det", "keyward sign --detached"],
  ["keyward sign --compression zl", "keyward sign --compression zlib"],
  ["keyward sign --compression=zl", "keyward sign --compression=zlib"],
  ["keyward decrypt -o x repo", "keyward decrypt -o x report\\ one.pdf"],
  ["keyward sign -o repo", "keyward sign -o report\\ one.pdf"],
  ["keyward encrypt -r ada@e", "keyward encrypt -r ada@example.org"],
  ["keyward key export ada@example.org te", "keyward key export ada@example.org team"],
  ["keyward completions fi", "keyward completions fish"],
  ["keyward status repo", "keyward status repo"],
];

const install = async (what) => expect((await runIn(box, "keyward", [...what, "--install"])).code).toBe(0);

beforeAll(async () => {
  moveIn(box);
  box.write("report one.pdf", "");

  const agent = await box.connect();
  await agent.keys.generate({ userId: "Ada <ada@example.org>" });
  trap = await agent.keys.generate({ userId: "Eve <$(date)@example.org>" });
  await agent.groups.create({ name: "team" });
});

/** Types each case into an interactive shell, in which Ctrl-X Ctrl-S prints the line and clears it. */
async function typeInto(shell, prompt) {
  const session = box.onTerminal(shell);
  const lines = [];

  await session.answer(prompt, "");
  for (const [index, [typed]] of CASES.entries()) {
    session.child.stdin.write(`${typed}\t\x18\x13`);

    const shown = () => [...session.text().matchAll(/LINE<(.*?) ?>/g)][index]?.[1];
    await expect.poll(shown).toBeDefined();
    lines.push(shown());
  }
  session.child.stdin.write("exit\n");
  await session.done;
  return lines;
}

describe.skipIf(lacks("script"))("Tab completes commands, options, values, files and keys", () => {
  const expected = CASES.map(([, line]) => line);

  test("in bash", async () => {
    await install(["completions", "bash"]);
    box.write(
      "bashrc",
      `source ~/.local/share/bash-completion/completions/keyward; stty -ixon; PS1='ready> '
       show() { echo "LINE<$READLINE_LINE>"; READLINE_LINE=; }; bind -x '"\\C-x\\C-s": show'`,
    );
    expect(await typeInto("bash --noprofile --rcfile bashrc -i", "ready> ")).toEqual(expected);
  });

  test.skipIf(lacks("zsh"))("in zsh", async () => {
    await install(["completions", "zsh"]);
    box.write(
      "user/.zshrc",
      `fpath+=(~/.local/share/zsh/site-functions); autoload compinit; compinit -uD; stty -ixon; PS1='ready> '
       show() { print -r "LINE<$BUFFER>"; BUFFER=; }; zle -N show; bindkey -e; bindkey '^X^S' show`,
    );
    expect(await typeInto("zsh -d -i", "ready> ")).toEqual(expected);
  });
});

describe.skipIf(lacks("fish"))("fish", () => {
  async function offers(lines) {
    const script = "for line in $argv; complete -C $line; echo ---; end";
    const { text, stderr } = await runIn(box, "fish", ["-c", script, ...lines]);

    expect(stderr).toBe("");
    return text.split("---\n", lines.length).map((block) => block.match(/^[^\t\n]+/gm) ?? []);
  }

  beforeAll(() => install(["completions", "fish"]));

  test("offers commands, options, values, files and keys", async () => {
    const lastWord = (line) => line.match(/(\\ |\S)+$/)[0].replace("\\", "");
    const wanted = CASES.map(([typed, line]) => (typed === line ? undefined : lastWord(line)));

    expect((await offers(CASES.map(([typed]) => typed))).map(([first]) => first)).toEqual(wanted);
  });

  test("offers just the options of each command", async () => {
    const sample = COMMANDS.filter((_, index) => index % 8 === 0);
    const wanted = sample.map(({ options }) =>
      Object.keys({ ...options, ...GLOBAL_OPTIONS })
        .map((name) => `--${name}`)
        .sort(),
    );
    const offered = await offers(sample.map(({ name }) => `keyward ${name} --`));

    expect(offered.map((names) => [...new Set(names.map((name) => name.replace(/=$/, "")))].sort())).toEqual(
      wanted,
    );
  });
});

test("a key whose address could mean something to a shell is offered by its fingerprint", async () => {
  const { text } = await runIn(box, "keyward", ["completions", "keys"]);
  expect(text).toBe(`ada@example.org\n${trap.fingerprint}\nteam\n`);
});

test.skipIf(lacks("man"))(
  "man finds the page, which has every command, option and example as it is typed",
  async () => {
    await install(["man"]);
    const { code, text, stderr } = await runIn(box, "man", ["--warnings=w", "keyward"], {
      env: { MANWIDTH: "200" },
    });
    expect([code, stderr]).toEqual([0, ""]);

    for (const { name, options, examples } of COMMANDS) {
      for (const words of [
        `keyward ${name}`,
        ...examples,
        ...Object.keys(options).map((option) => `--${option}`),
      ])
        expect(text).toContain(words);
    }
  },
);

test("the help lists the first word of every command once, under a heading", async () => {
  const { text } = await runIn(box, "keyward", ["--help"]);
  const listed = text.slice(0, text.indexOf("Examples:")).match(/(?<=^ {4})\S+/gm);

  expect(listed.sort()).toEqual([...new Set(COMMANDS.map(({ name }) => name.split(" ")[0]))].sort());
  expect(text).toMatch(/^ {2}Messages\n {4}encrypt /m);
});
