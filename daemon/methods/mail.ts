import type { mailMethods } from "../../proto/methods/mail.js";
import type { Handlers } from "./handler.js";
import { decodeMail } from "./mail-decode.js";
import { encodeMail } from "./mail-encode.js";

export const mailHandlers: Handlers<keyof typeof mailMethods> = {
  "mail.encode": encodeMail,
  "mail.decode": decodeMail,
};
