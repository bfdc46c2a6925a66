import { beforeAll, describe, expect, test } from "vitest";
import { SETTINGS } from "../proto/settings.js";
import { MiB } from "./support/data.js";
import { sharedSandbox } from "./support/sandbox.js";

const box = sharedSandbox();
let agent;

beforeAll(async () => {
  agent = await box.connect();
});

describe("settings", () => {
  test("every default is of its setting's type", () => {
    for (const [name, { type, default: usual }] of Object.entries(SETTINGS))
      expect(type.safeParse(usual).success, name).toBe(true);
  });

  test("the list gives each one's value, help, type and default", async () => {
    await agent.config.set({ name: "keyserver.retries", value: "5" });

    expect((await box.keyward(["config", "list"])).text).toContain(
      `keyserver.retries = 5\n  ${SETTINGS["keyserver.retries"].help}\n  a whole number from 0 to 10; by default 2\n`,
    );
  });

  test.for([
    ["cache.idleSecond", "cache.idleSeconds"],
    ["defaultkey", "defaultKey"],
    ["default-key", "defaultKey"],
    ["pinetry", "pinentry"],
    ["keyserver.server", "keyserver.servers"],
    ["retries", "keyserver.retries"],
    ["timeoutSeconds", "prompt.timeoutSeconds or keyserver.timeoutSeconds"],
  ])("for %s the error suggests %s", async ([name, meant]) => {
    await expect(agent.config.get({ name })).rejects.toThrow(`did you mean ${meant}?`);
  });

  test("a name like no other gets no suggestion, and is not quoted at length", async () => {
    await expect(agent.config.get({ name: "z".repeat(MiB) })).rejects.toThrow(
      /^there is no setting "z{80}"\n/,
    );
  });

  test.for([
    ["trust.maxDepth", "deep", "a whole number from 1 to 255"],
    ["additionalRecipients", "always", "one of ignore, warn, enforce"],
    ["keyserver.fetchSigners", "perhaps", "true or false"],
    ["keyserver.servers", "gopher://host", "is not the URL of a keyserver"],
  ])("%s refuses %s, and says what it takes", async ([name, value, advice]) => {
    await expect(agent.config.set({ name, value })).rejects.toThrow(advice);
    expect((await agent.config.get({ name })).value).toBe(SETTINGS[name].default);
  });
});
