import { readFileSync } from "node:fs";
import { join } from "node:path";
import { generateKey } from "openpgp";
import { beforeAll, describe, expect, test } from "vitest";
import { launchBrowser, openTab, review } from "./support/browser.js";
import { keyserverWith, meetPeople, PASSPHRASE } from "./support/people.js";
import { lacks } from "./support/process.js";
import { ROOT, sharedSandbox } from "./support/sandbox.js";
import { webServer } from "./support/servers.js";

const APP =
  "<!doctype html><html lang=en><title>Notes</title><main><h1>Notes</h1><button>Send</button></main>";

describe.skipIf(lacks("chromium"))("the dialogs, in an app's page", () => {
  const box = sharedSandbox();
  let owner, people, page, site, keyserver;

  /** Runs an expression in the page, and leaves its promise for `outcome`. */
  const begin = (expression) => page.evaluate(`void (window.pending = ${expression})`);
  const outcome = () => page.evaluate("pending");
  const dialog = () => page.getByRole("dialog");
  const button = (name) => dialog().getByRole("button", { name, exact: true });
  const shows = (text) => dialog().getByText(text).first().waitFor();

  async function enter(label, text) {
    await dialog().getByLabel(label, { exact: true }).fill(text);
    await page.keyboard.press("Enter");
  }

  beforeAll(async () => {
    owner = await box.connect();
    keyserver = await webServer(box, () => 404);
    await owner.config.set({ name: "keyserver.servers", value: keyserver.url });
    people = await meetPeople(owner);

    const serve = ({ url }, response) => {
      const isScript = /^\/\w+\.js$/.test(url);
      response.setHeader("content-type", `text/${isScript ? "javascript" : "html"}; charset=utf-8`);
      response.setHeader("content-security-policy", "default-src 'self'; connect-src ws://127.0.0.1:*");
      return isScript ? readFileSync(join(ROOT, "dist", url)) : APP;
    };
    site = await webServer(box, serve, { scheme: "http" });

    const { url } = await owner.apps.listen({ port: 0 });
    const allow = ["encrypt", "decrypt", "sign", "keyserver"];
    const { token } = await owner.apps.add({
      name: "notes",
      allow,
      keys: ["Ada", "Releases"],
      origin: site.url,
    });
    await owner.config.set({ name: "pinentry", value: "none" });

    page = await openTab(await launchBrowser(box), site.url);
    await page.evaluate(`(async () => {
      Object.assign(window, await import("/browser.js"), await import("/dialogs.js"));
      window.agent = await withDialogs(connect, ${JSON.stringify({ url, token })});
    })()`);
  });

  test("an app sets the wording and the theme, and adds its own checkboxes and lists", async () => {
    await page.getByRole("button", { name: "Send" }).focus();
    await page.evaluate(() => document.body.style.setProperty("--keyward-accent", "rgb(0, 90, 80)"));
    await begin(`askPassphrase({
      title: "Open the <b>diary</b>",
      wording: { password: "Kennwort", passwordAccept: "Weiter" },
      extras: [
        { type: "checkbox", name: "remember", label: "Remember it" },
        { type: "list", name: "span", label: "For", value: "day",
          options: [{ value: "hour", label: "An hour" }, { value: "day", label: "A day" }] },
      ],
    })`);
    await page.getByRole("dialog", { name: "Open the <b>diary</b>" }).waitFor();
    await review(page, "dialog-themed");
    expect(await button("Weiter").evaluate((it) => getComputedStyle(it).backgroundColor)).toBe(
      "rgb(0, 90, 80)",
    );

    await page.keyboard.type("sésame");
    for (const key of ["Tab", "Tab", "Space", "Enter"]) await page.keyboard.press(key);

    expect(await outcome()).toEqual({ passphrase: "sésame", extras: { remember: true, span: "day" } });
    expect(await page.evaluate(() => document.activeElement.textContent)).toBe("Send");
    await page.evaluate(() => document.body.style.removeProperty("--keyward-accent"));
  });

  test("Escape, or the signal, gives no answer and leaves nothing in the page", async () => {
    await begin("askPassphrase()");
    await dialog().waitFor();
    await page.keyboard.press("Escape");

    expect(await outcome()).toBeUndefined();
    expect(await page.evaluate("askPassphrase({ signal: AbortSignal.timeout(1) })")).toBeUndefined();
    expect(await page.locator("keyward-passphrase").count()).toBe(0);
  });

  test("a new passphrase is metered, by dictionaries fetched only then, and typed twice", async () => {
    expect(site.requests.map(({ url }) => url)).not.toContain("/strength.js");
    await begin("askNewPassphrase()");
    await dialog().getByLabel("Passphrase", { exact: true }).fill("password1");
    await shows("Very weak");
    await review(page, "dialog-new-passphrase");

    await dialog().getByLabel("Passphrase", { exact: true }).fill(PASSPHRASE);
    await shows("Strong");
    await enter("Type it again", "a slip");
    await shows("The two differ");
    await enter("Type it again", PASSPHRASE);
    expect(await outcome()).toMatchObject({ passphrase: PASSPHRASE });
  });

  test("decrypting shows who the message is for, and asks again after a wrong passphrase", async () => {
    const { data } = await owner.encode({ data: "hello", to: ["Ada", "Bea"], armor: true });
    await begin(
      `agent.decode({ data: ${JSON.stringify(String(data))} }).then(({ data }) => new TextDecoder().decode(data))`,
    );
    await enter("Passphrase", "wrong");
    await shows("try 2 of 3");

    expect(await dialog().getByRole("list", { name: "The message is for" }).innerText()).toMatch(
      /Ada Moreno.*Bea Lindqvist/s,
    );
    await review(page, "dialog-decrypt");
    await enter("Passphrase", PASSPHRASE);
    expect(await outcome()).toBe("hello");
  });

  test("a conventional message has its password chosen, and then asked for", async () => {
    await begin(`agent.encode({ data: "hi", askPassword: true }).then(({ data }) => agent.decode({ data }))`);
    await dialog().getByLabel("Password", { exact: true }).fill("shared words");
    await enter("Type it again", "shared words");
    await shows("Enter the message's password");
    await enter("Password", "shared words");

    expect(await outcome()).toMatchObject({ encrypted: true });
  });

  test("the signer is chosen among the granted keys, with a passphrase if it has one", async () => {
    await begin("askSigner(agent)");
    await dialog().getByLabel("Passphrase").fill("typed for Ada");
    await review(page, "dialog-signer");
    await dialog().getByRole("radio", { name: "Releases" }).check();
    await button("Sign").click();

    expect(await outcome()).toEqual({ signer: people.releases.fingerprint, extras: {} });
  });

  test("an app's user may leave the signer's passphrase for the agent to ask", async () => {
    await begin("askSigner(agent)");
    await button("Sign").click();

    await dialog().waitFor({ state: "detached" });
    expect(await outcome()).toEqual({ signer: people.ada.fingerprint, extras: {} });
  });

  test("a dialog that is cancelled while it works out its answer does not act on it", async () => {
    await begin(`askRecipients(agent, { chosen: ["Editors"], onAccept: () => (window.acted = true) })`);
    await dialog()
      .getByRole("checkbox", { name: "Gus" })
      .evaluate((gus) => {
        for (const control of [gus, gus.form.elements.accept, gus.form.elements.cancel]) control.click();
      });

    expect(await outcome()).toBeUndefined();
    await page.evaluate("agent.keys.count().then(() => agent.keys.count())");
    expect(await page.evaluate("window.acted")).toBeUndefined();
  });

  test("recipients are found among keys and groups, with warnings of what is doubtful", async () => {
    await begin(`agent.encode({ data: "hi" }).then(({ data }) => agent.inspect({ data }))`);
    await button("Choose").click();
    await shows("Choose at least one");
    expect(
      await dialog()
        .getByRole("checkbox", { name: /Farah.*Revoked/s })
        .isDisabled(),
    ).toBe(true);

    await dialog().getByRole("checkbox", { name: "Editors" }).check();
    await dialog().getByRole("searchbox").fill("gus@exa");
    await dialog().getByRole("checkbox", { name: "Editors" }).waitFor({ state: "detached" });
    await dialog()
      .getByRole("checkbox", { name: /Gus.*Not verified/s })
      .check();
    await shows("Gus Tanaka <gus@example.org> is not verified");
    await shows("also go to Bea Lindqvist");
    await dialog().getByRole("searchbox").fill("");
    await shows("Emil");
    await review(page, "dialog-recipients");
    await button("Choose anyway").click();

    const { recipients } = (await outcome()).parts[0];
    expect(recipients.map(({ userId }) => userId.split(" ")[0]).sort()).toEqual([
      "Bea",
      "Carlos",
      "Dara",
      "Gus",
    ]);
  });

  test("an expired key cannot be chosen, alone or in a group", async () => {
    const recipe = { userIDs: [{ name: "Old" }], date: new Date("2020-01-01"), keyExpirationTime: 60 };
    await owner.keys.import({ data: (await generateKey(recipe)).publicKey });
    await owner.groups.create({ name: "Olden", members: ["Old"] });

    await begin(`askRecipients(agent, { spec: "Old" })`);
    expect(
      await dialog()
        .getByRole("checkbox", { name: /Old .*Expired/s })
        .isDisabled(),
    ).toBe(true);
    await dialog().getByRole("checkbox", { name: "Olden" }).check();
    await button("Choose").click();
    await dialog().getByRole("alert").getByText("Old cannot be used: expired").waitFor();
    await button("Cancel").click();
    expect(await outcome()).toBeUndefined();
  });

  test("a keyserver search shows its progress, can be stopped, and imports what is chosen", async () => {
    const hana = await owner.keys.generate({ keyring: "others", userId: "Hana Weiss <hana@example.org>" });
    const { data } = await owner.keys.export({ keyring: "others", keys: ["Hana"], armor: true });
    keyserver.answer = () => undefined;

    await begin("searchKeyserver(agent)");
    await enter("Address, name or fingerprint", "Hana");
    await shows(`Waiting for ${keyserver.url}`);
    await button("Stop").click();
    await expect.poll(async () => (await owner.status()).calls).toBe(1);

    keyserver.answer = keyserverWith(hana, data);
    await button("Stop").waitFor({ state: "detached" });
    await enter("Address, name or fingerprint", "nobody");
    await shows("has no such key");
    await enter("Address, name or fingerprint", "Hana");
    await shows("Hana Weiss");
    await review(page, "dialog-keyserver");
    await button("Import").click();

    expect((await outcome()).keys).toMatchObject([{ fingerprint: hana.fingerprint, status: "new" }]);
  });
});
