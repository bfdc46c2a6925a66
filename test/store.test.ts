import { readdirSync, rmSync, statSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, test } from "vitest";
import { Changes } from "../daemon/keyring/changes.js";
import { Ring } from "../daemon/keyring/ring.js";
import { ByteReader } from "../daemon/pgp/bytes/reader.js";
import { readKeyring } from "../daemon/pgp/certificates/read.js";
import { repairHome } from "../daemon/repair.js";
import { AuditTable } from "../daemon/store/audit.js";
import { Database, lockHome } from "../daemon/store/database.js";
import { compileFilter } from "../daemon/store/filter-sql.js";
import { openRingStore } from "../daemon/store/ring-store.js";
import { Settings } from "../daemon/store/settings.js";
import { bytes, codeOf, MiB, packet } from "./support/data.js";
import { CREATED, Forger, subpacket, uint } from "./support/forge.js";
import { sandbox } from "./support/sandbox.js";

function storeIn(box) {
  const store = openRingStore(box.mkdir("ring"));
  box.onClose(() => store.database.close());
  return store;
}

async function add(store, ...packets) {
  const { value } = await readKeyring(new ByteReader([bytes(...packets)])).next();
  await new Changes(new Ring(store), () => {}).add([value], { now: CREATED });
}

test("a database that another program has locked gives an error that says so, and then works again", async () => {
  const box = sandbox();
  const agent = await box.connect();
  const importing = () => codeOf(agent.keys.import({ data: new Forger().certificate() }));
  const other = new DatabaseSync(box.path("home", "keyward.db"), { timeout: 5000 });

  other.exec("BEGIN IMMEDIATE");
  expect(await importing()).toBe("IO_ERROR");
  other.close();
  expect(await importing()).toBe("succeeded");
});

test("the write-ahead log shrinks again after a large change", () => {
  const box = sandbox();
  const { database } = storeIn(box);

  database.run("INSERT INTO settings VALUES ('large', ?)", "x".repeat(10 * MiB));
  database.run("INSERT INTO settings VALUES ('small', '')");
  expect(statSync(box.path("ring", "keyward.db-wal")).size).toBeLessThanOrEqual(8 * MiB);
});

test("other work goes on while a flooded certificate is stored, and sees all of it or none", async () => {
  const [store, owner] = [storeIn(sandbox()), new Forger()];
  const head = bytes(4, 0x10, 27, 8, 0, 16, subpacket(2, uint(CREATED, 4)), 9, 16);
  const junk = Array.from({ length: 5000 }, (_, index) =>
    packet(2, bytes(head, uint(index, 8), Buffer.alloc(68))),
  );

  const stored = () => store.certifications.on(owner.fingerprint).length;
  const seen = [];
  let watching = setImmediate(function watch() {
    seen.push(stored());
    watching = setImmediate(watch);
  });
  await add(store, owner.certificate(), owner.userId("F"), ...junk);
  clearImmediate(watching);

  expect([...new Set(seen), stored()]).toEqual([0, 5000]);
});

test("the agent does not open its own locked files, since closing one would end its lock", async () => {
  const box = sandbox();
  const agent = await box.connect();

  for (const name of ["agent.lock", "keyward.db", "keyward.db-shm"])
    expect(await codeOf(agent.inspect({ inputFile: box.path("home", name) }))).toBe("INVALID_PARAMS");
});

test("the audit log as a whole is cut back to its newest half million entries", () => {
  const database = new Database(undefined);
  database.run(`WITH RECURSIVE counter (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 500100)
    INSERT INTO audit (share, time, entry) SELECT n / 1000, n, '{}' FROM counter`);

  new AuditTable(database).trimWhole();
  expect(database.get("SELECT count(*) AS kept, min(time) AS oldest FROM audit")).toEqual({
    kept: 500_000,
    oldest: 101,
  });
});

test("the home's lock needs no journal, and a lock file that was written to is named", async () => {
  const box = sandbox();
  const unlock = lockHome(box.mkdir("home"));

  expect(readdirSync(box.home)).toEqual(["agent.lock"]);
  unlock();

  box.write("home/agent.lock", "4242\n");
  expect(() => lockHome(box.home)).toThrow(/agent.lock is not empty.*delete it/s);
});

describe("damage that leaves every page well formed", () => {
  test.for([
    ["a setting", "UPDATE settings SET value = '7x'"],
    ["a record", "INSERT INTO records VALUES ('grant', 'app', '{')"],
    ["a certificate", "UPDATE certificates SET verified = substr(verified, 1, 60)"],
    ["a user ID", "UPDATE user_ids SET text = 'adb'"],
    ["a reference", "PRAGMA foreign_keys = OFF; UPDATE keys SET certificate = 7"],
  ])("to %s is found and repaired", async ([, damage]) => {
    const box = sandbox();
    const [before, owner] = [openRingStore(box.mkdir("home")), new Forger()];

    await add(before, owner.certificate(), owner.userId("Ada"));
    new Settings(before.database).set("cache.idleSeconds", 77);
    expect(await codeOf(new Ring(before).check())).toBe("succeeded");

    for (const statement of damage.split(";")) before.database.run(statement);
    expect(await codeOf(new Ring(before).check())).toBe("STORE_DAMAGED");
    before.database.close();

    expect(await repairHome(box.home)).toMatchObject([{ keys: 1 }]);
    expect(await repairHome(box.home)).toEqual([]);
  });

  test("is called damage when a call meets it", async () => {
    const box = sandbox();
    const agent = await box.connect();
    await agent.keys.import({ data: new Forger().certificate() });
    await agent.config.set({ name: "cache.idleSeconds", value: 77 });

    const other = new DatabaseSync(box.path("home", "keyward.db"), { timeout: 5000 });
    other.exec("UPDATE certificates SET verified = x'00'; UPDATE settings SET value = '7x'");
    other.exec("INSERT INTO audit (share, time, entry) VALUES ('owner used', 1, '{')");
    other.close();
    expect(await codeOf(agent.keys.list())).toBe("STORE_DAMAGED");
    expect(await codeOf(agent.apps.log())).toBe("STORE_DAMAGED");

    await box.stop();
    expect(await codeOf(box.connect())).toBe("STORE_DAMAGED");
  });
});

test("keys that were made here are the user's own again after the database is deleted", async () => {
  const box = sandbox();
  await (await box.connect()).keys.generate({ userId: "Ada" });
  await box.stop();

  for (const suffix of ["", "-wal", "-shm"]) rmSync(box.path("home", `keyward.db${suffix}`), { force: true });
  expect((await (await box.connect()).keys.list()).keys).toMatchObject([{ ownerTrust: "ultimate" }]);
});

test("a search asks the trigram index for a short phrase, however long its text is", async () => {
  const [store, owner] = [openRingStore(), new Forger()];
  const name = `a${"\u{1f511}".repeat(100)}`;
  const count = (contains) => store.certificates.count({ userId: { contains } }, CREATED);
  await add(store, owner.certificate(), owner.userId(Buffer.from(name)));

  expect([count(name), count(`${name}b`)]).toEqual([1, 0]);
  expect(compileFilter({ userId: { contains: "x".repeat(MiB) } }, 0).values[1].length).toBeLessThan(100);
});
