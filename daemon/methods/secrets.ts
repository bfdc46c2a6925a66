import type { secretsMethods } from "../../proto/methods/secrets.js";
import type { Handlers } from "./handler.js";

export const secretsHandlers: Handlers<keyof typeof secretsMethods> = {};
