import { chmodSync, existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { describe, expect, test, vi } from "vitest";
import { startAgent } from "../daemon/actors/services.js";
import { systemClock } from "../daemon/clock.js";
import { dispatch } from "../daemon/methods/dispatch.js";
import { LocalClient } from "../daemon/session/local-client.js";
import { OWNER } from "../daemon/session/principal.js";
import { openStore } from "../daemon/store/store.js";
import { codeOf } from "./support/data.js";
import { lacks, run, start } from "./support/process.js";
import { ROOT, sandbox } from "./support/sandbox.js";

describe.skipIf(process.getuid() !== 0 || lacks("python-msgpack"))("another Unix user", () => {
  const NOBODY = { uid: 65_534, gid: 65_534, cwd: "/" };
  const python = (script, ...args) => [
    "/usr/bin/python3",
    ["-c", `import os, socket, sys\n${script}`, ...args],
    NOBODY,
  ];

  test("can reach none of the sockets, and read nothing in the home", async () => {
    const box = sandbox();
    chmodSync(box.folder, 0o755);
    const agent = await box.connect();
    const { socket, sshSocket } = await agent.status();
    const app = await agent.apps.add({ name: "app", allow: [] });

    for (const path of [socket, sshSocket, join(dirname(socket), "gpg.sock"), app.socket])
      expect(
        (await run(...python("socket.socket(socket.AF_UNIX).connect(sys.argv[1])", path))).stderr,
      ).toContain("PermissionError");
    expect((await run(...python("os.listdir(sys.argv[1])", box.home))).stderr).toContain("PermissionError");
  });

  test("who plants a socket where the agent's was is sent nothing, and does not keep it from starting", async () => {
    const box = sandbox();
    delete box.env.XDG_RUNTIME_DIR;
    const { socket } = await box.json(["status"]);
    await box.stop();

    const script = `os.umask(0); os.mkdir(os.path.dirname(sys.argv[1]))
s = socket.socket(socket.AF_UNIX); s.bind(sys.argv[1]); s.listen(); print("planted", flush=True)
s.settimeout(0); sys.stdin.read(); os.remove(sys.argv[1]); os.rmdir(os.path.dirname(sys.argv[1]))
s.accept(); print("visited")`;
    const [command, args, options] = python(script, socket);
    const planter = start(command, args, { ...options, input: "open" });
    box.onClose(() => planter.child.stdin.end());
    await expect.poll(planter.text).toBe("planted\n");

    const moved = (await box.json(["status"])).socket;
    planter.child.stdin.end();
    expect([(await planter.done).text, moved === socket, existsSync(moved)]).toEqual([
      "planted\n",
      false,
      true,
    ]);
  });
});

test("no passphrase, password or plaintext is in any actor's snapshot or event, at any moment", async () => {
  const box = sandbox();
  // XState's development build warns whenever one actor's action sends to another.
  vi.spyOn(console, "warn").mockReturnValue();
  const [store, seen, actors] = [openStore(box.home), [], new Set()];
  const workerScript = pathToFileURL(join(ROOT, "dist", "worker.cjs"));
  const agent = startAgent({
    store,
    clock: systemClock,
    log: (line) => seen.push(line),
    socket: box.path("none"),
    workerScript,
    dispatch,
  });

  // What a logger or an inspector would make of them. An actor in a snapshot is looked at in its own turn.
  const shown = (value) =>
    inspect(value, {
      depth: 6,
      compact: true,
      maxArrayLength: null,
      maxStringLength: null,
      breakLength: Infinity,
    });
  agent.actor.system.inspect(({ type, event, snapshot, actorRef }) => {
    if (type !== "@xstate.snapshot") return;

    actors.add(actorRef.logic.id);
    seen.push(
      shown([event, snapshot.context, snapshot.output, snapshot.error]),
      JSON.stringify([event, snapshot.context]),
    );
  });

  const [passphrase, password, data] = ["correct horse", "battery staple", "attack at dawn"];
  const answers = ["wrong horse", passphrase, password];
  const client = new LocalClient(agent, OWNER, { onQuestion: async () => ({ passphrase: answers.shift() }) });
  await client.call("hello", { answers: ["passphrase"] });

  await client.call("keys.generate", { userId: "Ada", passphrase });
  const signed = await client.call("encode", { data, sign: true, password });
  expect(String((await client.call("decode", { data: signed.data })).data)).toBe(data);
  await client.call("secrets.put", { name: "login", secret: password });
  expect(await codeOf(client.call("agent.unlock", { passphrase: "wrong horse" }))).toBe("BAD_PASSPHRASE");

  await client.call("agent.lock", {});
  client.close();
  agent.stop();
  await agent.stopped;
  store.close();

  const forms = [passphrase, password, data, "wrong horse"].flatMap((text) => {
    const bytes = [...Buffer.from(text)];
    return [
      text,
      bytes.join(","),
      bytes.join(", "),
      bytes.map((byte) => byte.toString(16)).join(" "),
      `"0":${bytes[0]},"1":${bytes[1]},"2":${bytes[2]}`,
    ];
  });
  expect([...actors]).toEqual(expect.arrayContaining(["connection", "job", "vault", "secret", "keyring"]));
  expect(forms.filter((form) => seen.some((text) => text.includes(form)))).toEqual([]);
});
