import type * as z from "zod";
import { hasCode, invalid, KeywardError } from "../../proto/errors.js";
import { fieldsOf } from "../../proto/messages.js";
import { METHODS, type MethodName } from "../../proto/methods.js";
import { LOG_FILE } from "../../proto/node/home.js";
import { printable } from "../../proto/text.js";
import type { Agent } from "../actors/services.js";
import { Context } from "../operations/context.js";
import { audit, demand, denied, Refusal } from "../operations/permitting.js";
import type { Call } from "../session/call.js";
import { describeFault } from "../store/log.js";
import { agentHandlers } from "./agent.js";
import { appsHandlers } from "./apps.js";
import { certificationHandlers } from "./certifications.js";
import { configHandlers } from "./config.js";
import { decode } from "./decode.js";
import { encode } from "./encode.js";
import { featuresHandlers } from "./features.js";
import { frontEndHandlers } from "./front-ends.js";
import { groupsHandlers } from "./groups.js";
import type { Handlers } from "./handler.js";
import { inspect } from "./inspect.js";
import { keyEditHandlers } from "./key-edits.js";
import { keyPartHandlers } from "./key-parts.js";
import { keySecretHandlers } from "./key-secrets.js";
import { keyringsHandlers } from "./keyrings.js";
import { keysHandlers } from "./keys.js";
import { keyserverHandlers } from "./keyserver.js";
import { mailHandlers } from "./mail.js";
import { primitiveHandlers } from "./primitives.js";
import { randomHandlers } from "./random.js";
import { rawHandlers } from "./raw.js";
import { secretsHandlers } from "./secrets.js";
import { trustHandlers } from "./trust.js";

const HANDLERS: Handlers<MethodName> = {
  encode,
  decode,
  "decode.inspect": inspect,
  ...keysHandlers,
  ...keyEditHandlers,
  ...keyPartHandlers,
  ...keySecretHandlers,
  ...certificationHandlers,
  ...keyringsHandlers,
  ...groupsHandlers,
  ...trustHandlers,
  ...keyserverHandlers,
  ...mailHandlers,
  ...rawHandlers,
  ...secretsHandlers,
  ...frontEndHandlers,
  ...primitiveHandlers,
  ...randomHandlers,
  ...featuresHandlers,
  ...appsHandlers,
  ...agentHandlers,
  ...configHandlers,
};

const LONGEST_QUOTE = 80;

/** The one way in. Every call, from any listener, is authorized, validated, run and audited here, and gets one reply. */
export async function dispatch(agent: Agent, call: Call): Promise<void> {
  const context = new Context(agent, call);

  try {
    const result = await run(context).finally(() => context.close());
    call.succeed(result);
  } catch (error) {
    const reply = asReply(context, error);

    if (hasCode(error, "DENIED")) audit(context, error instanceof Refusal ? error : {}, error);
    call.fail(reply);
  }
}

async function run(context: Context): Promise<unknown> {
  const { call, principal } = context;
  const name = methodNamed(call.method);
  context.right = METHODS[name].right;
  demand(context, context.right, `call ${name}`);

  const params = validate(name, call.params);
  const { keyring } = params as { keyring?: string };
  if (principal.kind === "app" && keyring !== undefined && keyring !== principal.grant.keyring)
    throw denied(`this app may use only the keyring "${principal.grant.keyring}"`);
  context.keyringName = keyring;

  const handler = HANDLERS[name] as (params: unknown, context: Context) => unknown;
  if (name !== "hello") call.emit({ type: "start", method: name });
  return handler(params, context);
}

function quoted(text: string): string {
  return `"${printable(text.slice(0, LONGEST_QUOTE))}"`;
}

function methodNamed(name: string): MethodName {
  if (Object.hasOwn(METHODS, name)) return name as MethodName;
  throw new KeywardError(
    "UNKNOWN_METHOD",
    `there is no method ${quoted(name)}`,
    "rpc.describe lists the methods",
  );
}

/** The error names the field and never quotes its value, which may be a secret. */
function validate(name: MethodName, params: unknown): unknown {
  const fields = fieldsOf(params);
  if (!fields) throw invalid("params must be a list that holds one map", "send [0, id, method, [{...}]]");

  const checked = METHODS[name].params.safeParse(fields);
  if (checked.success) return checked.data;

  const problems = checked.error.issues.slice(0, 3).map(describeIssue).join("; ");
  throw invalid(`${name}: ${problems}`, "rpc.describe gives each method's options");
}

function describeIssue(issue: z.core.$ZodIssue): string {
  if (issue.code !== "unrecognized_keys") return `${quoted(issue.path.join("."))}: ${issue.message}`;
  return `unknown option ${quoted([...issue.path, issue.keys[0]].join("."))}`;
}

function asReply({ agent, call }: Context, error: unknown): KeywardError {
  const cause = call.signal.aborted ? call.signal.reason : error;
  if (cause instanceof KeywardError) return cause;

  agent.log(`${call.method} failed: ${describeFault(cause)}`);
  return new KeywardError(
    "INTERNAL",
    "keyward met a fault of its own",
    `please report it, with the end of ${LOG_FILE} in the agent's home`,
  );
}
