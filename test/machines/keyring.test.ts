import { expect, test } from "vitest";
import { createActor } from "xstate";
import { Keyring, keyringMachine } from "../../daemon/actors/keyring.js";
import { settled } from "../support/clock.js";

test("changes run one at a time, in order, and one that fails does not stop the next", async () => {
  const keyring = new Keyring(createActor(keyringMachine).start(), { store: {} });
  const started = [];
  const change = (name) =>
    keyring.change(() => new Promise((finish, fail) => started.push({ name, finish, fail })));

  const outcomes = Promise.allSettled([change("first"), change("second")]);
  await settled();
  expect(started.map(({ name }) => name)).toEqual(["first"]);

  started[0].fail("full disk");
  await settled();
  started[1].finish("stored");
  expect(await outcomes).toMatchObject([{ reason: "full disk" }, { value: "stored" }]);
});
