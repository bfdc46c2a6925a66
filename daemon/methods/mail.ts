import type { mailMethods } from "../../proto/methods/mail.js";
import type { Handlers } from "./handler.js";

export const mailHandlers: Handlers<keyof typeof mailMethods> = {};
