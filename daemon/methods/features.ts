import type { featuresMethods } from "../../proto/methods/features.js";
import type { Handlers } from "./handler.js";

export const featuresHandlers: Handlers<keyof typeof featuresMethods> = {};
