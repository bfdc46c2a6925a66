export const PASSPHRASE = "oboe tundra pickle vast";

/**
 * A keyring to look at. Ada is the user, and has a second key for releases. She has certified Bea and Carlos and
 * partly trusts them, and they have both certified Dara. Nobody vouches for Emil, and Farah's key is revoked.
 * The others' secrets are in the keyring "others".
 */
export async function meetPeople(agent) {
  const keyring = "others";
  const people = {};
  await agent.keyrings.create({ name: keyring });

  for (const name of [
    "Bea Lindqvist",
    "Carlos Medina",
    "Dara Okafor",
    "Emil Novak",
    "Farah Haddad",
    "Gus Tanaka",
  ]) {
    const id = name.split(" ")[0].toLowerCase();
    people[id] = await agent.keys.generate({ keyring, userId: `${name} <${id}@example.org>` });
  }
  for (const signer of ["bea@example.org", "carlos@example.org"])
    await agent.keys.certify({ keyring, key: "dara@example.org", signer });
  await agent.keys.revoke({ keyring, key: "farah@example.org", force: true });
  await agent.keys.addRecipient({ keyring, key: "gus@example.org", recipient: "bea@example.org" });
  await agent.keys.import(await agent.keys.export({ keyring }));

  const signer = "ada@example.org";
  people.ada = await agent.keys.generate({ userId: `Ada Moreno <${signer}>`, passphrase: PASSPHRASE });
  people.releases = await agent.keys.generate({ userId: "Releases <releases@example.org>" });
  await agent.config.set({ name: "defaultKey", value: people.ada.fingerprint });

  for (const key of ["bea@example.org", "carlos@example.org"]) {
    await agent.keys.certify({ key, signer, passphrase: PASSPHRASE });
    await agent.trust.set({ key, level: "marginal" });
  }
  await agent.groups.create({
    name: "Editors",
    description: "The Friday edition",
    members: ["Bea", "Carlos", "Dara"],
  });
  await agent.lock();
  return people;
}

/** What a keyserver that has one key answers. */
export function keyserverWith({ fingerprint, userIds }, armored) {
  const index = `info:1:1\npub:${fingerprint}:22:255:1700000000::\nuid:${encodeURIComponent(userIds[0].text)}:::\n`;

  return ({ url }) => {
    if (url.includes("nobody")) return 404;
    if (url.includes("op=index")) return index;
    return url.includes("op=get") ? armored : "ok";
  };
}
