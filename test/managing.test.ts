import { expect, test } from "vitest";
import { noise } from "./support/data.js";
import { sandbox } from "./support/sandbox.js";

/** Runs command lines as a user would type them, and gives what each prints. */
function session() {
  const box = sandbox();

  async function keyward(line) {
    const { code, text, stderr } = await box.keyward(
      line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', "")),
    );
    expect(code, `${line}\n${stderr}`).toBe(0);
    return text;
  }
  return { box, keyward };
}

const anonymous = (text) =>
  text
    .replace(/[0-9A-F]{40}|([0-9A-F]{4} ){3}[0-9A-F]{4}|[0-9A-F]{16}/g, "ID")
    .replace(/\d{4}-\d\d-\d\d/g, "DATE");

test("the default key must be named, and be able to sign", async () => {
  const box = sandbox();
  const agent = await box.connect();
  for (const userId of ["Ada", "Gone"]) await agent.keys.generate({ userId });
  await agent.keys.revoke({ key: "Gone", force: true });

  for (const refused of await Promise.all(["Gone", ""].map((spec) => box.keyward(["key", "default", spec]))))
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("[NO_SECRET_KEY]") });
});

test("a key is edited from the command line, with no menu", async () => {
  const { box, keyward } = session();
  box.write("pw", "pw\n");
  box.write("ada.jpg", Buffer.concat([Buffer.from([0xff, 0xd8]), noise(98)]));
  const idIn = (text, label) => new RegExp(`${label} ([0-9A-F]{16})`).exec(text)[1];

  const subkey = idIn(await keyward("key generate Ada --no-passphrase"), "subkey");
  for (const line of [
    "key generate Bea --no-passphrase",
    "key default Ada",
    "subkey add Ada --algorithm nistp256",
    `subkey revoke Ada ${subkey} --reason retired`,
  ])
    await keyward(line);
  for (const line of [
    "user-id add Ada Old",
    "user-id add Ada Gone",
    "user-id add Ada New",
    "user-id primary Ada New",
    "user-id revoke Ada Old",
    "user-id remove Ada Gone",
  ])
    await keyward(line);
  for (const line of [
    "key add-revoker Ada Bea",
    "key add-recipient Ada Bea --mandatory",
    "key preferences Ada --ciphers AES128",
    "key expire Ada 2y",
    "key disable Ada",
  ])
    await keyward(line);

  const photo = idIn(await keyward("photo add Ada ada.jpg"), "photo");
  await keyward("photo get Ada -o copy.jpg");
  await keyward("key passphrase Ada --new-passphrase-file pw");
  expect(box.read("copy.jpg")).toEqual(box.read("ada.jpg"));

  expect(
    anonymous(await keyward(`photo revoke Ada ${photo} --passphrase-file pw`)),
  ).toBe(`ID  secret  DISABLED
  New [ultimate]
  Ada [ultimate]
  Old [revoked]
  ed25519, certify+sign, made DATE, expires DATE
  subkey ID: cv25519, encrypt, made DATE, expires DATE, REVOKED
  subkey ID: nistp256, encrypt, made DATE, expires DATE
  photo ID: 118 bytes, REVOKED
  may be revoked by ID
  insists that messages also go to ID
`);
  expect([
    await keyward("key list --count --expires-before 3y"),
    await keyward("key list --count --usable --algorithm rsa"),
  ]).toEqual(["1\n", "0\n"]);

  for (const line of [
    `photo remove Ada ${photo}`,
    `subkey remove Ada ${subkey} -f`,
    "key remove-recipient Ada Bea --passphrase-file pw",
    "key enable Ada",
    "key revoke Ada -u Bea -f",
  ])
    await keyward(line);
  const revoked = anonymous(await keyward("key list --revoked"));
  expect(revoked).toContain("New");
  expect(revoked).not.toMatch(/photo|cv25519|insists|DISABLED|Bea/);
});

test("trust why shows the path, or what is missing, in words or as a graph", async () => {
  const { box, keyward } = session();
  const agent = await box.connect();
  for (const userId of ["Me", "Bea", 'Cy "the" \\ <cy@example.org>']) await agent.keys.generate({ userId });
  for (const line of [
    "trust set Bea unknown",
    "trust set Cy unknown",
    "key certify Bea -u Me --local",
    "key certify Cy -u Bea",
  ])
    await keyward(line);

  expect(anonymous(await keyward("trust why Cy"))).toBe(`ID
Cy "the" \\ <cy@example.org>: unknown (0 of 120)
  ID (Bea) certifies it, but its owner trust is unknown; see: keyward trust set --help
  120 more is needed; if you have checked the fingerprint: keyward key certify ID
`);

  await keyward("trust set Bea full");
  expect(anonymous(await keyward("trust why Cy"))).toBe(`ID
Cy "the" \\ <cy@example.org>: full (120 of 120)
  120 by way of
    ID (Me): ultimately trusted
    ID (Bea): valid, with full owner trust
`);
  expect(anonymous(await keyward("trust why Cy --dot"))).toMatch(
    /^digraph trust \{\n.*label="Cy \\"the\\" \\\\ <.*"ID" -> "ID" .*"ID" -> "ID\/0".*\}\n$/s,
  );

  await keyward("key certify Bea -u Me --depth 1 --domain example.net");
  expect(await keyward("key certifications Bea")).toMatch(/good .*depth 1, <\[/);
  await keyward("key revoke-certification Bea -u Me");
  await keyward("key remove-certification Cy Bea");
  expect(await keyward("key certifications Cy")).toBe("");
});

test("a key is split and joined, and groups move between keyrings", async () => {
  const { box, keyward } = session();
  box.write("safe", "in the safe\n");
  for (const line of [
    "key generate Releases --no-passphrase",
    "key generate Ada --no-passphrase",
    "key split Releases shares -r Ada --password-file safe",
  ])
    await keyward(line);

  expect((await box.keyward(["sign", "safe", "-u", "Releases"])).code).toBe(1);
  await keyward("key join shares/share-2.asc shares/share-1.asc --password-file safe");
  await keyward("sign safe -u Releases");

  for (const line of [
    "group create team Ada",
    "group add team Releases",
    "group remove team Ada",
    "group export -o groups.json",
    "keyring create work",
  ])
    await keyward(line);
  for (const line of ["group import groups.json --keyring work", "group delete team", "group copy work"])
    await keyward(line);
  expect(anonymous(await keyward("group show team --keyring work"))).toBe(
    "missing  ID\n1 key, 1 missing; the lowest validity is unknown\n",
  );
  expect(anonymous(await keyward("group list"))).toBe("team\n  ID\n");

  await keyward("keyring delete work");
  expect(await keyward("keyring list")).toBe("default  2 keys\n");
});
