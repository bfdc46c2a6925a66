export const PASSPHRASE = "pässphrase";

/** What a home holds, as its agent tells it. A later version may tell more, and must tell all of this. */
export async function contentsOf(agent, at) {
  const { keyrings } = await agent.keyrings.list();
  const ringOf = async ({ name: keyring }) => ({
    keyring,
    keys: (await agent.keys.list({ keyring, at })).keys,
    groups: (await agent.groups.list({ keyring })).groups,
    packets: (await agent.keys.export({ keyring, local: true })).data.toString("base64"),
  });
  const { settings } = await agent.config.list();
  const { keyservers } = await agent.keyserver.list();

  return {
    keyrings: await Promise.all(keyrings.map(ringOf)),
    settings: Object.fromEntries(
      settings.filter((one) => one.value !== one.default).map(({ name, value }) => [name, value]),
    ),
    keyservers: keyservers
      .filter(({ listed }) => !listed)
      .map(({ server, options }) => ({ server, options })),
  };
}
