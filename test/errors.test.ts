import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { explainError } from "../dist/index.js";
import { ERRORS } from "../proto/errors.js";
import { sandbox } from "./support/sandbox.js";

describe("errors", () => {
  test("the library explains each by its name or number", () => {
    for (const [code, { number, text }] of Object.entries(ERRORS)) {
      for (const asked of [code, code.toLowerCase(), number, String(number)])
        expect(explainError(asked)).toEqual({ code, number, text });
    }
    for (const asked of [0, "", "constructor"]) expect(explainError(asked)).toBeUndefined();
  });

  test("so does the command, with no agent", async () => {
    const own = sandbox();
    const line = "BAD_PASSPHRASE (47): the passphrase or password is wrong\n";

    expect((await own.keyward(["explain", "47"])).text).toBe(line);
    expect((await own.keyward(["explain", "[BAD_PASSPHRASE]"])).text).toBe(line);
    expect((await own.json(["explain"])).errors).toHaveLength(Object.keys(ERRORS).length);
    expect(await own.keyward(["explain", "bad_pasphrase"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("did you mean BAD_PASSPHRASE?"),
    });
    expect(existsSync(own.home)).toBe(false);
  });
});
