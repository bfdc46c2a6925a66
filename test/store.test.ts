import { statSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { Changes } from "../daemon/keyring/changes.js";
import { Ring } from "../daemon/keyring/ring.js";
import { ByteReader } from "../daemon/pgp/bytes/reader.js";
import { readKeyring } from "../daemon/pgp/certificates/read.js";
import { AuditTable } from "../daemon/store/audit.js";
import { Database } from "../daemon/store/database.js";
import { openRingStore } from "../daemon/store/ring-store.js";
import { codeOf, MiB, packet } from "./support/data.js";
import { bytes, CREATED, Forger, subpacket, uint } from "./support/forge.js";
import { sandbox } from "./support/sandbox.js";

function storeIn(box) {
  const store = openRingStore(box.mkdir("ring"));
  box.onClose(() => store.database.close());
  return store;
}

test("a database that another program has locked gives an error that says so, and then works again", async () => {
  const box = sandbox();
  const agent = await box.connect();
  const add = () => codeOf(agent.keys.import({ data: new Forger().certificate() }));
  const other = new DatabaseSync(box.path("home", "keyward.db"), { timeout: 5000 });

  other.exec("BEGIN IMMEDIATE");
  expect(await add()).toBe("IO_ERROR");
  other.close();
  expect(await add()).toBe("succeeded");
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
  const { value } = await readKeyring(
    new ByteReader([bytes(owner.certificate(), owner.userId("F"), ...junk)]),
  ).next();

  const stored = () => store.certifications.on(owner.fingerprint).length;
  const seen = [];
  let watching = setImmediate(function watch() {
    seen.push(stored());
    watching = setImmediate(watch);
  });
  await new Changes(new Ring(store), () => {}).add([value], { now: CREATED });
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
