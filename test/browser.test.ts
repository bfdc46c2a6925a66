import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { launchBrowser } from "./support/browser.js";
import { MiB, noise, sha256 } from "./support/data.js";
import { lacks } from "./support/process.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";
import { webServer } from "./support/servers.js";

const LIBRARY = readFileSync(join(ROOT, "dist", "browser.js"), "utf8");

test("the library for browsers has nothing of Node and nothing of OpenPGP in it", () => {
  expect(LIBRARY).not.toMatch(/node:|require\(|BEGIN PGP|crypto|_zod/);
});

describe.skipIf(lacks("chromium"))("a page in Chromium", () => {
  const box = sharedSandbox();
  let owner, browser, page, url, token, ada;

  async function openPage() {
    const site = await webServer(
      box,
      (request, response) => {
        const isScript = request.url === "/keyward.js";
        response.setHeader("content-type", isScript ? "text/javascript" : "text/html");
        response.setHeader("content-security-policy", "default-src 'self'; connect-src ws://127.0.0.1:*");
        return isScript ? LIBRARY : "<!doctype html><input type=file>";
      },
      { scheme: "http" },
    );
    const opened = await browser.newPage();

    await opened.goto(site.url);
    await opened.evaluate(`import("/keyward.js").then((module) => void (window.keyward = module))`);
    return opened;
  }

  beforeAll(async () => {
    owner = await box.connect();
    ada = (await owner.keys.generate({ userId: "Ada <ada@example.org>" })).fingerprint;
    ({ url } = await box.json(["listen", "--port", "0"]));
    browser = await launchBrowser(box);
    page = await openPage();
  });

  test("pairs by a code, and signs", async () => {
    const code = await page.evaluate(async (url) => {
      window.agent = await keyward.connect({ url });
      return new Promise((onCode) => {
        window.pairing = agent.pair({ name: "notes", allow: ["sign", "encrypt"], onCode });
      });
    }, url);

    expect((await box.keyward(["app", "list"])).text).toContain(
      `"notes" at ${new URL(page.url()).origin} asks to`,
    );
    expect(await box.json(["app", "approve", code.toLowerCase()])).toMatchObject({
      origin: new URL(page.url()).origin,
      keys: [{ fingerprint: ada }],
    });
    ({ token } = await page.evaluate(() => pairing));

    const signed = await page.evaluate(async () =>
      new TextDecoder().decode((await agent.encode({ data: "héllo", clearsign: true })).data),
    );
    expect((await owner.decode({ data: signed })).signatures).toMatchObject([
      { status: "good", fingerprint: ada },
    ]);
  });

  test("streams a file, with progress", async () => {
    const content = noise(24 * MiB);
    await page.setInputFiles("input", box.write("large.bin", content));

    const { progress, base64 } = await page.evaluate(async () => {
      const [chunks, progress] = [[], []];
      await agent.encode(
        { to: ["ada@example.org"] },
        {
          input: document.querySelector("input").files[0],
          // A slow reader, so that the call lasts long enough to report on.
          output: (chunk) => new Promise((resolve) => setTimeout(resolve, chunks.push(chunk) % 8 ? 0 : 60)),
          onEvent: (event) => event.type === "progress" && progress.push(event.done),
        },
      );
      return { progress, base64: new Uint8Array(await new Blob(chunks).arrayBuffer()).toBase64() };
    });

    expect(progress.length).toBeGreaterThan(0);
    expect(sha256((await owner.decode({ data: Buffer.from(base64, "base64") })).data)).toBe(sha256(content));
  });

  test("from another origin is refused, even with the token", async () => {
    const other = await openPage();
    const outcomes = await other.evaluate(
      async ([url, token]) => [
        await keyward.connect({ url, token }).catch(({ code }) => code),
        await (await keyward.connect({ url })).keys.list().catch(({ code }) => code),
      ],
      [url, token],
    );
    expect(outcomes).toEqual(["DENIED", "DENIED"]);
  });

  test("has its calls fail when the connection drops, and connects again for the next, replaying nothing", async () => {
    await page.evaluate(() => {
      window.pending = agent
        .encode({ sign: true }, { input: new ReadableStream() })
        .catch(({ code }) => code);
    });
    await expect.poll(async () => (await owner.status()).calls).toBe(2);
    process.kill((await owner.status()).pid, "SIGKILL");
    expect(await page.evaluate(() => pending)).toBe("DISCONNECTED");
    expect(await page.evaluate(() => agent.keys.count().catch(({ code }) => code))).toBe("AGENT_UNAVAILABLE");

    owner = await box.connect();
    expect(await page.evaluate(() => agent.keys.count())).toEqual({ count: 1 });
    expect((await owner.status()).calls).toBe(1);
  });
});
