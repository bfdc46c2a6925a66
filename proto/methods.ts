import type * as z from "zod";
import { agentMethods } from "./methods/agent.js";
import { appsMethods } from "./methods/apps.js";
import { configMethods } from "./methods/config.js";
import { featuresMethods } from "./methods/features.js";
import { frontEndMethods } from "./methods/front-ends.js";
import { groupsMethods } from "./methods/groups.js";
import { keyEditMethods } from "./methods/key-edits.js";
import { keyringsMethods } from "./methods/keyrings.js";
import { keysMethods } from "./methods/keys.js";
import { keyserverMethods } from "./methods/keyserver.js";
import { mailMethods } from "./methods/mail.js";
import { messageMethods } from "./methods/messages.js";
import { primitiveMethods } from "./methods/primitives.js";
import { randomMethods } from "./methods/random.js";
import { rawMethods } from "./methods/raw.js";
import { secretsMethods } from "./methods/secrets.js";
import { trustMethods } from "./methods/trust.js";

type Table = typeof messageMethods &
  typeof keysMethods &
  typeof keyEditMethods &
  typeof keyringsMethods &
  typeof groupsMethods &
  typeof trustMethods &
  typeof keyserverMethods &
  typeof mailMethods &
  typeof rawMethods &
  typeof secretsMethods &
  typeof frontEndMethods &
  typeof primitiveMethods &
  typeof randomMethods &
  typeof featuresMethods &
  typeof appsMethods &
  typeof agentMethods &
  typeof configMethods;

/**
 * The method table. The dispatcher's checks, the client's types, `rpc.describe` and the reference page all
 * come from it. Clients import only its types, so that they never load zod.
 */
export const METHODS: Table = {
  ...messageMethods,
  ...keysMethods,
  ...keyEditMethods,
  ...keyringsMethods,
  ...groupsMethods,
  ...trustMethods,
  ...keyserverMethods,
  ...mailMethods,
  ...rawMethods,
  ...secretsMethods,
  ...frontEndMethods,
  ...primitiveMethods,
  ...randomMethods,
  ...featuresMethods,
  ...appsMethods,
  ...agentMethods,
  ...configMethods,
};

export type MethodName = keyof typeof METHODS;

/** A method's params as a caller writes them. */
export type Params<Name extends MethodName> = z.input<(typeof METHODS)[Name]["params"]>;

/** A method's params once they are checked and their defaults filled in. */
export type CheckedParams<Name extends MethodName> = z.output<(typeof METHODS)[Name]["params"]>;

export type Result<Name extends MethodName> = z.output<(typeof METHODS)[Name]["result"]>;
