import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { get } from "node:http";
import { connect } from "node:net";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { Agent } from "../client/agent.js";
import { rpcOver } from "../client/websocket.js";
import { OneTimeLinks } from "../daemon/listen/web/one-time-links.js";
import { simulatedClock } from "./support/clock.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";
import { isListening } from "./support/servers.js";

const SECRET = "s".repeat(36);

describe("a one-time link", () => {
  function issue() {
    const [clock, onEnd] = [simulatedClock(), vi.fn()];
    const links = new OneTimeLinks(clock);
    return { clock, onEnd, links, link: links.issue(onEnd).link };
  }

  test("belongs to the first secret that it comes with, for twelve hours", () => {
    const { clock, links, link, onEnd } = issue();
    const tokens = [
      link,
      `${link}.short`,
      `${link}.${SECRET}`,
      `${link}.${SECRET}`,
      `${link}.x${SECRET}`,
      link,
    ];

    expect(tokens.map((token) => links.admits(token))).toEqual([false, false, true, true, false, false]);
    expect(onEnd).toHaveBeenCalledOnce();

    clock.jump(12 * 3600 - 1);
    expect(links.admits(`${link}.${SECRET}`)).toBe(true);
    clock.jump(1);
    expect(links.admits(`${link}.${SECRET}`)).toBe(false);
  });

  test.for(["pass", "jump"])("is stale after five minutes (%s)", (way) => {
    const { clock, links, link } = issue();

    clock[way](300);
    expect(links.admits(`${link}.${SECRET}`)).toBe(false);
  });
});

describe("keyward ui", () => {
  const box = sharedSandbox();
  const withBrowser = (script) => {
    chmodSync(box.write("browser", `#!/bin/sh\n${script}\n`), 0o755);
    return box.keyward(["ui"], { env: { ...box.env, BROWSER: box.path("browser") } });
  };
  let owner;

  function enter(link, { origin, token } = {}) {
    const url = new URL(link);
    const socket = new WebSocket(`ws://${url.host}`, { origin: origin ?? url.origin });
    const options = { token: token ?? `${url.hash.slice("#link=".length)}.${SECRET}` };

    return Agent.open(options, {
      dial: () => rpcOver(socket, url, options),
      reconnects: false,
      surroundings: {},
    });
  }

  function fetchFrom(link, path, headers = {}) {
    const { hostname, port } = new URL(link);
    return new Promise((resolve) =>
      get({ hostname, port, path, headers }, (reply) => resolve(reply.resume())),
    );
  }

  beforeAll(async () => {
    owner = await box.connect();
  });

  test("starts a browser on a private file, which goes once the link is used, and the link is shown nowhere", async () => {
    const { text, stderr } = await withBrowser(`echo "$@" > ${box.path("argv")}`);
    const file = await vi.waitFor(() => /^.+(?=\n)/.exec(box.read("argv"))[0], { timeout: 30_000 });
    const [, url, link] = /url=(.*#link=(.*))"/.exec(readFileSync(file, "utf8"));

    expect(statSync(file).mode & 0o777).toBe(0o600);
    (await enter(url)).close();
    expect(existsSync(file)).toBe(false);
    expect(
      [file, text, stderr, box.read("home/agent.log"), JSON.stringify(await owner.apps.log())].join(),
    ).not.toContain(link);
  });

  test("prints the link if the browser cannot be started", async () => {
    const { text } = await box.keyward(["ui"], { env: { ...box.env, BROWSER: box.path("missing") } });
    expect(text).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#link=[\w-]{43}\n$/);
  });

  test("lets the page manage keys, but not name files or make links", async () => {
    const page = await enter((await box.json(["ui"])).url);
    const calls = [
      page.apps.openKeyManager(),
      page.keys.import({ inputFile: box.write("key", "") }),
      page.apps.listen(),
    ];

    expect(await Promise.all(calls.map((call) => call.catch(({ code }) => code)))).toEqual([
      "DENIED",
      "DENIED",
      "DENIED",
    ]);
    expect(await page.keys.generate({ userId: "Ada" })).toMatchObject({ secret: true });
    page.close();
  });

  test("takes no other origin, and no app's token", async () => {
    const { url } = await owner.apps.openKeyManager();
    const { token } = await owner.apps.add({ name: "notes", allow: [], origin: new URL(url).origin });

    await expect(enter(url, { origin: "http://127.0.0.1:1" })).rejects.toMatchObject({
      code: "AGENT_UNAVAILABLE",
    });
    await expect(enter(url, { token })).rejects.toMatchObject({ code: "DENIED" });
    (await enter(url)).close();
  });

  test("serves its own files under a strict policy, and nothing else", async () => {
    const { url } = await owner.apps.openKeyManager();
    const others = [["/daemon.cjs"], ["/../package.json"], ["/", { host: "example.org" }]];

    expect((await fetchFrom(url, "/")).headers).toMatchObject({
      "content-security-policy": expect.stringMatching(
        /^default-src 'none'(?!.*unsafe).*frame-ancestors 'none'/,
      ),
      "referrer-policy": "no-referrer",
    });
    expect(
      await Promise.all(others.map(async (request) => (await fetchFrom(url, ...request)).statusCode)),
    ).toEqual([404, 404, 403]);
  });

  test.skipIf(!existsSync("/proc/self/status"))(
    "spends no memory on requests that are sent ahead",
    async () => {
      const [{ url }, { pid }] = [await owner.apps.openKeyManager(), await owner.status()];
      const { host, hostname, port } = new URL(url);
      const peakMiB = () => /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1024;
      const before = peakMiB();

      const socket = connect(port, hostname);
      socket.write(`GET /strength.js HTTP/1.1\r\nHost: ${host}\r\n\r\n`.repeat(300));
      expect(String((await socket.toArray())[0])).toMatch(/^HTTP\/1.1 200/);
      expect(peakMiB() - before).toBeLessThan(64);
    },
  );

  test("--off ends its pages and links", async () => {
    const page = await enter((await owner.apps.openKeyManager()).url);
    const { url, file } = await owner.apps.openKeyManager();

    await box.json(["ui", "--off"]);
    await page.closed();
    expect([existsSync(file), await isListening(new URL(url).port)]).toEqual([false, false]);
  });

  test.for(["cli.js", "dialogs.js", "manager.js"])("%s starts without the strength dictionaries", (name) => {
    const has = (file) => readFileSync(`${ROOT}/dist/${file}`, "utf8").includes("commonWords");
    expect([has(name), has("strength.js")]).toEqual([false, true]);
  });
});
