import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { expect } from "vitest";

const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

/**
 * Each window would otherwise load hidden pages for its address bar, which cost a second. This list takes the place
 * of Playwright's, so it ends with those of that one which bear on these tests.
 */
const DISABLED_FEATURES = [
  "WebUIOmniboxPopup",
  "WebUIOmniboxAimPopup",
  "PreloadTopChromeWebUI",
  "SpareRendererForSitePerProcess",
  "HttpsUpgrades",
  "MediaRouter",
  "OptimizationHints",
  "PaintHolding",
];

/** The Chromium on PATH, which can reach nothing but loopback. It closes with the sandbox. */
export async function launchBrowser(box) {
  const browser = await chromium.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      `--disable-features=${DISABLED_FEATURES}`,
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    ],
  });

  box.onClose(() => browser.close());
  return browser;
}

/** A tab in which an uncaught error, a breach of the content security policy or a request elsewhere is kept. */
export async function openTab(browser, url) {
  const page = await browser.newPage({
    viewport: { width: 1200, height: 780 },
    locale: "en-GB",
    reducedMotion: "reduce",
  });
  const faults = [];

  page.setDefaultTimeout(30_000);
  page.on("pageerror", ({ message }) => faults.push(message));
  page.on(
    "console",
    (message) => /Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on(
    "request",
    (request) => /^(blob:|file:|http:\/\/127\.0\.0\.1:)/.test(request.url()) || faults.push(request.url()),
  );

  await page.goto(url);
  return Object.assign(page, { faults });
}

/** Checks what is showing with axe, and that it fits the window. With SCREENSHOTS set, saves a picture in that folder. */
export async function review(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
  if (!(await page.evaluate("'axe' in window"))) await page.evaluate(AXE);

  const { violations, overflow } = await page.evaluate(async () => ({
    violations: (await axe.run({ preload: false, resultTypes: ["violations"] })).violations,
    overflow: document.documentElement.scrollWidth - innerWidth,
  }));
  const problems = violations.flatMap(({ id, nodes }) =>
    nodes.map((node) => `${id}: ${node.target} ${node.failureSummary}`),
  );

  expect.soft([...problems, ...page.faults], name).toEqual([]);
  expect.soft(overflow, name).toBeLessThanOrEqual(0);
}

/** Drops files, given as a map of names to contents, on an element. */
export function dropOn(locator, files) {
  const entries = Object.entries(files).map(([name, data]) => [name, [...Buffer.from(data)]]);

  return locator.evaluate((element, entries) => {
    const dataTransfer = new DataTransfer();
    for (const [name, bytes] of entries) dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    element.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
  }, entries);
}
