import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { connect } from "../dist/index.js";
import { dropOn, launchBrowser, openTab, review } from "./support/browser.js";
import { crowd } from "./support/crowd.js";
import { flipped, MiB, noise, sha256 } from "./support/data.js";
import { keyserverWith, meetPeople, PASSPHRASE } from "./support/people.js";
import { lacks } from "./support/process.js";
import { sharedSandbox } from "./support/sandbox.js";
import { webServer } from "./support/servers.js";
import { scaled } from "./support/soak.js";

describe.skipIf(lacks("chromium"))("the key manager", () => {
  const box = sharedSandbox();
  let owner, browser, page, link, people, keyserver;

  const dialog = () => page.getByRole("dialog").last();
  const shows = (text, within = page) => within.getByText(text).first().waitFor();
  const press = (name, within = page) => within.getByRole("button", { name, exact: true }).press("Enter");
  const heading = (name) => page.getByRole("heading", { name, exact: true }).waitFor();
  const keyNamed = async (query) => (await owner.keys.list({ query })).keys[0];

  async function go(name) {
    await page.getByRole("navigation").getByRole("link", { name }).press("Enter");
    await heading(name);
  }

  async function openKey(query) {
    const { fingerprint } = await keyNamed(query);
    await page.evaluate((fingerprint) => (location.hash = `#/keys/${fingerprint}`), fingerprint);
    await shows(fingerprint.replace(/.{4}(?=.)/g, "$& "));
  }

  async function enter(label, text) {
    await dialog().getByLabel(label, { exact: true }).fill(text);
    await page.keyboard.press("Enter");
  }

  /** Types each text, with Tab between them. */
  async function type(...texts) {
    for (const [index, text] of texts.entries()) {
      if (index > 0) await page.keyboard.press("Tab");
      await page.keyboard.type(text);
    }
  }

  async function download(start) {
    const [file] = await Promise.all([page.waitForEvent("download"), start()]);
    return { name: file.suggestedFilename(), data: readFileSync(await file.path()) };
  }

  async function decode(text) {
    await page.getByLabel("Encrypted or signed message").fill(String(text));
    await press("Decrypt or verify");
  }

  beforeAll(async () => {
    owner = await box.connect();
    keyserver = await webServer(box, () => 404);
    await owner.config.set({ name: "keyserver.servers", value: keyserver.url });

    link = await owner.apps.openKeyManager();
    browser = await launchBrowser(box);
    page = await openTab(browser, pathToFileURL(link.file).href);
  });

  afterEach(async () => {
    await page.evaluate(() => document.querySelector("[aria-label=Dismiss]")?.click());
    expect(page.faults).toEqual([]);
  });

  test("says what to do in each view that is empty", async () => {
    for (const [view, advice] of [
      ["Groups", "New group, and"],
      ["Apps", "keyward listen"],
      ["Activity", "Sign or decrypt something"],
    ]) {
      await go(view);
      await shows(advice);
    }
    await go("Keys");
  });

  test("opens through its link, which leaves the address bar, survives a reload and opens no second tab", async () => {
    await heading("Start with a key of your own");
    expect(page.url()).not.toContain("link");
    await page.reload();
    await heading("Start with a key of your own");
    await review(page, "keys-empty");

    const second = await openTab(browser, link.url);
    await shows("This link is used up", second);
    await review(second, "used-link");
    await second.clock.install();
    await second.goto((await owner.apps.openKeyManager()).url);
    await shows("Start with a key of your own", second);

    // It outlives a heartbeat, too.
    await second.clock.fastForward(20_000);
    await second.getByRole("link", { name: "Activity" }).click();
    await shows("DENIED", second);
    await second.close();
  });

  test("cannot be framed", async () => {
    const framing = (_, response) => {
      response.setHeader("content-type", "text/html");
      return `<iframe src="${new URL(link.url).origin}"></iframe>`;
    };
    const other = await openTab(browser, (await webServer(box, framing, { scheme: "http" })).url);

    expect(other.frames()[1].url()).toMatch(/^chrome-error:/);
    await other.close();
  });

  test("makes a key by keyboard alone, and deletes it only after a yes", async () => {
    await press("New key");
    await dialog().waitFor();
    await type("Zoë Quinn", "zoe@example.org");
    await review(page, "new-key");
    await page.keyboard.press("Enter");
    await heading("Choose a passphrase");
    await type(PASSPHRASE, "", `${PASSPHRASE}\n`);
    await heading("Zoë Quinn");
    await review(page, "own-key");
    expect(await owner.unlock({ passphrase: PASSPHRASE })).toMatchObject({
      userId: "Zoë Quinn <zoe@example.org>",
    });

    await press("Delete");
    await shows("Delete the secret key of");
    await page.keyboard.press("Enter");
    await dialog().waitFor({ state: "detached" });
    expect(await owner.keys.count()).toEqual({ count: 1 });

    await press("Delete");
    await press("Yes");
    await heading("Start with a key of your own");
  });

  test("shows keys as they arrive, and draws the paths of trust to one", async () => {
    people = await meetPeople(owner);
    await owner.unlock({ passphrase: PASSPHRASE });
    await shows("8 keys");
    await page.getByRole("listbox").focus();
    for (const key of ["ArrowDown", "ArrowDown", "ArrowDown", "Enter"]) await page.keyboard.press(key);
    await heading("Dara Okafor");

    expect((await page.locator("figcaption span").textContent()).split(/(?<=\.) /).sort()).toEqual([
      "Ada Moreno vouches for Bea Lindqvist vouches for Dara Okafor.",
      "Ada Moreno vouches for Carlos Medina vouches for Dara Okafor.",
    ]);
    expect(await page.locator("figure path").count()).toBe(2);
    await page.getByRole("listbox").blur();
    await review(page, "keys");
  });

  test("shows what is unlocked and for how long, and locks it", async () => {
    await shows(/Ada Moreno\s*\d+:\d\d left/, page.getByRole("region", { name: "What is unlocked" }));
    await press("Lock");
    await shows("Nothing is unlocked");
    expect((await owner.status()).unlocked).toEqual([]);
  });

  test("certifies a key, and sets its trust", async () => {
    await openKey("Emil");
    await shows("Nobody whom you trust vouches");
    await review(page, "unverified-key");
    await press("Certify");
    await heading("Certify this key");
    await review(page, "certify");
    await press("Certify", dialog());
    await enter("Passphrase", PASSPHRASE);
    await shows("Ada Moreno vouches for Emil Novak.");

    await press("Set trust");
    await dialog().getByRole("radio", { name: "Fully" }).check();
    await review(page, "set-trust");
    await press("Save");
    await shows("The trust is saved");
    expect(await keyNamed("Emil")).toMatchObject({ ownerTrust: "full", userIds: [{ validity: "full" }] });
  });

  test("exports and publishes a key, and backs a secret one up only for its passphrase", async () => {
    await openKey("Ada");
    const exported = await download(() => press("Export"));
    expect(exported.data).toEqual((await owner.keys.export({ keys: ["Ada"], armor: true })).data);

    await press("Back up the secret key");
    await press("Back up");
    expect(String((await download(() => enter("Passphrase", PASSPHRASE))).data)).toContain(
      "PRIVATE KEY BLOCK",
    );

    keyserver.answer = () => "ok";
    await press("Publish");
    await heading("Publish a key");
    await review(page, "publish");
    await press("Publish", dialog());
    await shows(`The key is on ${keyserver.url}`);
    expect(new URLSearchParams(keyserver.requests.at(-1).body).get("keytext")).toBe(String(exported.data));
  });

  test("imports dropped files, names the one that is no key, and shows markup and overrides as plain text", async () => {
    const userId = '<img src=x onerror="alert(1)"> \u202egro.elpmaxe';
    const { fingerprint } = await owner.keys.generate({ keyring: "others", userId });
    const { data } = await owner.keys.export({ keyring: "others", keys: [fingerprint] });

    await dropOn(page.getByRole("listbox"), { "notes.txt": "not a key", "eve.pgp": data });
    await heading('<img src=x onerror="alert(1)"> \\u{202e}gro.elpmaxe');
    await shows(/Imported 1 key: 1 new.*notes\.txt/s, page.locator(".toast"));
    expect(await page.locator("main img").count()).toBe(0);
    expect(await page.locator("body").innerText()).not.toContain("\u202e");
    await review(page, "odd-name");
    await owner.keys.delete({ keys: [fingerprint] });
  });

  test("imports a pasted key", async () => {
    const { fingerprint } = await owner.keys.generate({ keyring: "others", userId: "Ivo" });
    const { data } = await owner.keys.export({ keyring: "others", keys: ["Ivo"], armor: true });

    await press("Import");
    await dialog().getByLabel("Or its text").fill(String(data));
    await review(page, "import");
    await press("Import", dialog());
    await heading("Ivo");
    await owner.keys.delete({ keys: [fingerprint] });
  });

  test("makes a group, and changes its members", async () => {
    await go("Groups");
    await press("New group");
    await enter("Name", "Board");
    const board = page.locator("section", { hasText: "Board" });
    await press("Add members", board);
    for (const name of ["Editors", "Emil", "Gus"]) await dialog().getByRole("checkbox", { name }).check();
    await press("Add");
    await press("Remove Gus Tanaka <gus@example.org>", board);
    await shows("4 keys", board);

    await review(page, "groups");
    expect((await owner.groups.list()).groups[0]).toMatchObject({
      groups: ["Editors"],
      keys: [people.emil.fingerprint],
    });

    await owner.groups.update({ name: "Board", description: "Changed elsewhere" });
    await shows("Changed elsewhere", board);
  });

  test("encrypts and signs text, and reads it back with a good verdict, which Lock takes off the screen", async () => {
    await owner.lock();
    await go("Encrypt & sign");
    await page.getByLabel("Message").fill("Meet at the café at nine.");
    await page.getByLabel("Sign it too").check();
    await press("Encrypt");
    await dialog().getByRole("checkbox", { name: "Ada" }).check();
    await press("Choose");
    await enter("Passphrase", "wrong");
    await shows("not the passphrase", dialog());
    await enter("Passphrase", PASSPHRASE);
    await heading("Encrypted and signed");
    await review(page, "encrypted");

    const message = await page.getByLabel("Result").inputValue();
    await go("Decrypt & verify");
    await decode(message);
    await heading("Good signature");
    expect(await page.getByLabel("Content").inputValue()).toBe("Meet at the café at nine.");
    await review(page, "verdict-good");

    await press("Lock");
    await page.getByLabel("Content").waitFor({ state: "detached" });
  });

  test("says when the sender cannot read a message, and encrypts with a password", async () => {
    await go("Encrypt & sign");
    await page.getByLabel("Sign it too").uncheck();
    await press("Change recipients");
    await press("Remove Ada Moreno <ada@example.org>");
    await dialog().getByRole("checkbox", { name: "Editors" }).check();
    await press("Choose");
    await dialog().waitFor({ state: "detached" });
    await press("Encrypt");
    await shows("It is for Editors. You cannot read it yourself");

    await page.getByLabel("Encrypt with a password").check();
    await press("Encrypt");
    await heading("Choose a password");
    await type("shared words", "", "shared words\n");
    const data = await page.getByLabel("Result").inputValue();

    expect(String((await owner.decode({ data, password: "shared words" })).data)).toBe(
      "Meet at the café at nine.",
    );
    await go("Decrypt & verify");
  });

  test("encrypts to nobody else in the place of a group that has gone, and lets another be chosen", async () => {
    await owner.groups.create({ name: "Novak", members: ["Bea"] });
    await go("Encrypt & sign");
    await page.getByLabel("Encrypt to people").check();
    await press("Change recipients");
    await press("Remove Editors");
    await dialog().getByRole("checkbox", { name: "Novak Group" }).check();
    await press("Choose");
    await dialog().waitFor({ state: "detached" });
    await owner.groups.delete({ name: "Novak" });

    await press("Encrypt");
    expect(await page.locator(".verdict h2").textContent()).toBe("Not encrypted");
    await press("Change recipients");
    await press("Cancel", dialog());
  });

  test("drops work whose terms change before its dialog has opened", async () => {
    await page.getByLabel("Only sign").check();
    await page.getByRole("button", { name: "Sign", exact: true }).evaluate((sign) => {
      for (const control of [sign, sign, document.querySelector("[name=mode]")]) control.click();
    });

    await page.locator("progress").waitFor({ state: "detached" });
    await go("Decrypt & verify");
    expect(await page.getByRole("dialog").count()).toBe(0);
  });

  test("gives anything less than a good signature by a verified key another verdict", async () => {
    const signed = async (name) =>
      String(
        (await owner.encode({ keyring: "others", data: "Pay 10", signers: [name], clearsign: true })).data,
      );
    const sealed = async (armor) => (await owner.encode({ data: noise(300), to: ["Releases"], armor })).data;

    await decode((await signed("Bea")).replace("10", "99"));
    await heading("Bad signature: do not trust this");
    expect(await page.getByLabel("Content").count()).toBe(0);
    await review(page, "verdict-bad");

    for (const [message, verdict] of [
      [await signed("Gus"), "Signed, but by a key that is not verified"],
      [`Pay 99\n${await signed("Bea")}`, "Good signature, with a warning"],
      [await sealed(true), "Decrypted, but not signed"],
      ["hello", "This is not an OpenPGP message"],
    ]) {
      await decode(message);
      await heading(verdict);
    }

    await decode((await owner.keys.export({ keys: ["Bea"], armor: true })).data);
    await shows("Import them under Keys.");
    await decode(
      (await owner.encode({ data: "x", signers: ["Releases"], detached: true, armor: true })).data,
    );
    await shows("This is a signature on its own.");

    await dropOn(page.locator(".page"), { "note.pgp": flipped(await sealed(false), 300) });
    await press("Decrypt or verify");
    await heading("Damaged or tampered with: do not trust this");
    await press("Remove note.pgp");
  });

  test("finds an unknown signer's key on a keyserver, when asked to", async () => {
    const hana = await owner.keys.generate({ keyring: "others", userId: "Hana Weiss <hana@example.org>" });
    keyserver.answer = keyserverWith(
      hana,
      (await owner.keys.export({ keyring: "others", keys: ["Hana"], armor: true })).data,
    );

    await decode(
      (await owner.encode({ keyring: "others", data: "hi", signers: ["Hana"], clearsign: true })).data,
    );
    await heading("The signature cannot be checked");
    await review(page, "verdict-unknown");
    await press("Find the key online");
    await press("Search");
    await shows("Hana Weiss", dialog());
    await press("Import");
    await heading("Signed, but by a key that is not verified");
  });

  test("signs a dropped file, and verifies it when it is dropped with its signature", async () => {
    await go("Encrypt & sign");
    await page.getByLabel("Only sign").check();
    await dropOn(page.locator(".page"), { "report.pdf": "figures" });
    await press("Sign");
    await dialog().getByRole("radio", { name: "Releases" }).check();
    await press("Sign", dialog());
    const { name, data } = await download(() => press("Save report.pdf.sig"));

    await go("Decrypt & verify");
    await dropOn(page.locator(".page"), { [name]: data, "report.pdf": "figures" });
    await press("Verify");
    await heading("Good signature");
    await review(page, "verdict-file");
    await press("Remove report.pdf");
    await press("Remove report.pdf.sig");
  });

  test("streams a large file, with progress, and saves it under a name that the sender does not choose", async () => {
    const data = noise(5 * MiB);
    await owner.encode({ data, to: ["Ada"], fileName: "evil.sh", outputFile: box.path("film.mp4.pgp") });

    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press("Choose a file")]);
    await chooser.setFiles(box.path("film.mp4.pgp"));
    await press("Decrypt or verify");
    await page.locator("progress").waitFor();
    await enter("Passphrase", PASSPHRASE);

    expect(sha256((await download(() => press("Save film.mp4"))).data)).toBe(sha256(data));
  });

  test("cancels work that is under way, and shows no result of it", async () => {
    const { pid } = await owner.status();

    process.kill(pid, "SIGSTOP");
    try {
      await press("Decrypt or verify");
      await press("Cancel");
    } finally {
      process.kill(pid, "SIGCONT");
    }
    await page.locator("progress").waitFor({ state: "detached" });
    expect(await page.locator(".verdict").count()).toBe(0);
  });

  test("pairs an app by its code, takes its prompts and confirmations, logs its uses, and revokes it", async () => {
    const { url } = await owner.apps.listen({ port: 0 });
    const [app, rival] = [await connect({ url }), await connect({ url })];
    const codes = {};
    const pair = (client, name) =>
      client.pair({ name, allow: ["sign", "encrypt"], onCode: (code) => (codes[name] = code) });
    const [paired, denied] = [pair(app, "Notes"), pair(rival, "Other").catch(({ code }) => code)];
    const request = (name) => page.locator("section", { hasText: `“${name}” asks` });
    await owner.lock();

    await shows("2 waiting");
    await go("Apps");
    await press("Enter its code", request("Notes"));
    await dialog().getByLabel("Ask me each time").check();
    await enter("Code", codes.Other);
    await shows("No such request", dialog());
    await review(page, "pairing");
    await enter("Code", codes.Notes.toLowerCase());
    expect(await paired).toMatchObject({ confirm: true, keys: [{ fingerprint: people.ada.fingerprint }] });
    await shows("asks you each time");
    await review(page, "apps");
    await press("Deny", request("Other"));
    expect(await denied).toBe("DENIED");

    await go("Activity");
    const sign = () =>
      app.encode({ data: "x", sign: true }).then(
        () => "signed",
        ({ code }) => code,
      );
    const refused = sign();
    await press("Refuse");
    expect(await refused).toBe("DENIED");

    const allowed = sign();
    await dialog().getByRole("button", { name: "Allow once" }).click({ trial: true });
    await review(page, "confirmation");
    await press("Allow once");
    await shows('to sign for "Notes"');
    await enter("Passphrase", PASSPHRASE);
    expect(await allowed).toBe("signed");
    await shows(/Notes.*sign.*Ada Moreno.*Allowed/s, page.getByRole("row").nth(1));
    await shows(/Notes.*Refused/s, page.getByRole("row").nth(2));
    await review(page, "activity");

    await go("Apps");
    await press("Revoke Notes");
    await press("Revoke");
    await app.closed();
    for (const client of [app, rival]) client.close();
  });

  test("says which program asks for a secret, and lets it cover no passphrase that is being typed", async () => {
    const other = await box.connect({ app: "Diary" });
    await openKey("Ada");
    await owner.lock();
    await press("Unlock");
    await heading("Unlock your key");

    const asked = other.secrets.get({ message: "a new word", repeat: true });
    await other.status();
    await type(`${PASSPHRASE}\n`);
    await shows('"Diary" asks: a new word', dialog());
    await type("a word", "", "a word\n");

    expect(String((await asked).secret)).toBe("a word");
    await shows("Ada Moreno", page.getByRole("region", { name: "What is unlocked" }));
  });

  test("saves settings all together, or not at all", async () => {
    const idle = async () => (await owner.config.get({ name: "cache.idleSeconds" })).value;
    await press("Settings");
    await dialog().getByLabel("Lock when unused").fill("90");
    await review(page, "settings");
    await enter("Retries", "99");
    await shows("keyserver.retries", dialog().getByRole("alert"));
    expect(await idle()).toBe(600);

    await enter("Retries", "1");
    await shows("The settings are saved");
    expect(await idle()).toBe(90);
  });

  test("fits a narrow window, in the dark", async () => {
    await page.emulateMedia({ colorScheme: "dark" });
    await openKey("Dara");
    await review(page, "dark");
    await page.setViewportSize({ width: 360, height: 740 });
    await review(page, "narrow-key");

    for (const view of ["Keys", "Groups", "Encrypt & sign", "Decrypt & verify", "Activity"]) {
      await go(view);
      await review(page, `narrow-${view.split(" ")[0].toLowerCase()}`);
    }
    await page.setViewportSize({ width: 1200, height: 780 });
  });

  test("draws only the rows in sight of thousands of keys, and reaches and finds any of them", async () => {
    const count = scaled(1200, 10_000);
    await owner.keys.import({ data: crowd(count) });
    await go("Keys");
    await shows(`${(count + 9).toLocaleString("en-GB")} keys`);
    await page.getByRole("listbox").press("End");
    await page.getByRole("option", { name: `Person 0${count - 1}` }).waitFor();
    expect(await page.getByRole("option").count()).toBeLessThan(40);

    await page.getByRole("searchbox").fill("p1034@exa");
    await page.getByRole("option", { name: "Person 01034" }).click();
    await heading("Person 01034");
  });

  test("closes its dialogs and says what to do when it is turned off", async () => {
    await press("New key");
    await dialog().waitFor();
    await owner.apps.closeKeyManager();

    await heading("The connection has ended");
    expect(await page.getByRole("dialog").count()).toBe(0);
    // Whoever holds the port now may be another user.
    expect(await page.getByRole("button").count()).toBe(0);
  });
});
