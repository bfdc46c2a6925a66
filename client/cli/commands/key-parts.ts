import type { Params } from "../../../proto/methods.js";
import { type Command, command, OUTPUT_OPTIONS, parseTime } from "../command.js";
import { readSmallFile } from "../input.js";
import { saveOrPrint } from "../output.js";
import { EXPIRES_OPTION, edit, FORCE_OPTION, REVOCATION_OPTIONS } from "./edit.js";

type Subkey = Params<"keys.addSubkey">;

export const KEY_PARTS: Command[] = [
  edit({
    name: "subkey add",
    method: "keys.addSubkey",
    operands: "SPEC",
    summary: "Make a subkey.",
    options: {
      usage: { value: "USE", help: "encrypt (the default), sign or authenticate" },
      algorithm: { value: "NAME", help: "as for key generate" },
      ...EXPIRES_OPTION,
    },
    examples: ["keyward subkey add ada@example.org --usage sign --expires 1y"],
    params: (_, flags) => ({
      usage: flags.usage as Subkey["usage"],
      algorithm: flags.algorithm as Subkey["algorithm"],
      expires: parseTime(flags.expires, "--expires"),
    }),
  }),
  edit({
    name: "subkey revoke",
    method: "keys.revokeSubkey",
    operands: "SPEC KEY-ID",
    summary: "Revoke a subkey.",
    options: REVOCATION_OPTIONS,
    examples: ["keyward subkey revoke ada@example.org 7A1C90F233B8D4E1 --reason retired"],
    params: ([subkey], { reason, comment }) => ({
      subkey,
      reason: reason as Params<"keys.revoke">["reason"],
      comment,
    }),
  }),
  edit({
    name: "subkey remove",
    method: "keys.removeSubkey",
    signs: false,
    operands: "SPEC KEY-ID",
    summary: "Remove a subkey from this copy. Removing its secret asks first.",
    options: FORCE_OPTION,
    examples: ["keyward subkey remove ada@example.org 7A1C90F233B8D4E1"],
    params: ([subkey], { force }) => ({ subkey, force }),
  }),
  edit({
    name: "user-id add",
    method: "keys.addUserId",
    operands: "SPEC USER-ID",
    summary: "Add a user ID.",
    options: { primary: { help: "make it the primary one" } },
    examples: ['keyward user-id add ada@example.org "Ada <ada@example.net>"'],
    params: ([userId], { primary }) => ({ userId, primary }),
  }),
  edit({
    name: "user-id primary",
    method: "keys.setPrimaryUserId",
    operands: "SPEC USER-ID",
    summary: "Choose the primary user ID, by its text or a part that only it has.",
    options: {},
    examples: ["keyward user-id primary ada@example.org example.net"],
    params: ([userId]) => ({ userId }),
  }),
  edit({
    name: "user-id revoke",
    method: "keys.revokeUserId",
    operands: "SPEC USER-ID",
    summary: "Revoke a user ID.",
    options: { comment: REVOCATION_OPTIONS.comment },
    examples: ["keyward user-id revoke ada@example.org example.net"],
    params: ([userId], { comment }) => ({ userId, comment }),
  }),
  edit({
    name: "user-id remove",
    method: "keys.removeUserId",
    signs: false,
    operands: "SPEC USER-ID",
    summary: "Remove a user ID from this copy.",
    options: {},
    examples: ["keyward user-id remove ada@example.org example.net"],
    params: ([userId]) => ({ userId }),
  }),
  edit({
    name: "photo add",
    method: "keys.addPhoto",
    operands: "SPEC JPEG",
    summary: "Add a photo ID.",
    options: {},
    examples: ["keyward photo add ada@example.org ada.jpg"],
    params: ([file = "-"]) => ({ data: readSmallFile(file) }),
  }),
  command({
    name: "photo get",
    operands: "SPEC [ID]",
    summary: "Write a photo ID out.",
    options: OUTPUT_OPTIONS,
    examples: ["keyward photo get ada@example.org -o copy.jpg"],
    run: async (cli, [key, photo], flags) =>
      saveOrPrint(cli, await (await cli.connect()).keys.photo({ key, photo }), flags),
  }),
  edit({
    name: "photo revoke",
    method: "keys.revokePhoto",
    operands: "SPEC ID",
    summary: "Revoke a photo ID.",
    options: {},
    examples: ["keyward photo revoke ada@example.org 5C0E11D2A79B3F48"],
    params: ([photo]) => ({ photo }),
  }),
  edit({
    name: "photo remove",
    method: "keys.removePhoto",
    signs: false,
    operands: "SPEC ID",
    summary: "Remove a photo ID from this copy.",
    options: {},
    examples: ["keyward photo remove ada@example.org 5C0E11D2A79B3F48"],
    params: ([photo]) => ({ photo }),
  }),
];
