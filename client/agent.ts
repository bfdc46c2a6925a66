import { hasCode, KeywardError } from "../proto/errors.js";
import type { Fields } from "../proto/messages.js";
import type { MethodName, Params, Result } from "../proto/methods.js";
import type { QuestionType } from "../proto/questions.js";
import { PROTOCOL, VERSION } from "../proto/version.js";
import type { CallOptions } from "./call.js";
import { type Handlers, questionsAnsweredBy } from "./handlers.js";
import { combine, type OptionList } from "./options.js";
import type { Rpc } from "./rpc.js";

export type Method<Name extends MethodName> = (
  options?: OptionList<Params<Name>>,
  call?: CallOptions,
) => Promise<Result<Name>>;

/** The methods named `family.verb`, by their verbs. */
type Family<Prefix extends string> = {
  [Name in MethodName as Name extends `${Prefix}.${infer Verb}` ? Verb : never]: Method<Name>;
};

export interface AgentOptions extends Handlers {
  /** The name that prompts show for this program. */
  app?: string;
  /** Also take the passphrase prompts of clients that cannot show one. The process then stays alive until `close`. */
  prompter?: boolean;
  /** Options for every call of a method, by its name. A call's own option replaces its default. */
  defaults?: { [Name in MethodName]?: OptionList<Params<Name>> };
}

/** What differs between the places where the library runs. */
export interface Platform {
  /** What `hello` says of where this client is. */
  surroundings: Pick<Params<"hello">, "terminal" | "proxy">;
  absolutePath(path: string): string;
}

export const RESTART_ADVICE = 'run "keyward stop"; the next command starts an agent of this version';

/** A connection to the agent. Calls on it run concurrently, and what they opened is freed when it closes. */
export class Agent {
  readonly encode: Method<"encode"> = this.#method("encode");
  readonly decode: Method<"decode"> = this.#method("decode");
  readonly inspect: Method<"decode.inspect"> = this.#method("decode.inspect");
  readonly unlock: Method<"agent.unlock"> = this.#method("agent.unlock");
  readonly lock: Method<"agent.lock"> = this.#method("agent.lock");
  readonly status: Method<"agent.status"> = this.#method("agent.status");
  readonly subscribe: Method<"agent.subscribe"> = this.#method("agent.subscribe");
  readonly stop: Method<"agent.stop"> = this.#method("agent.stop");
  readonly keys: Family<"keys"> = this.#family("keys");
  readonly keyrings: Family<"keyrings"> = this.#family("keyrings");
  readonly groups: Family<"groups"> = this.#family("groups");
  readonly trust: Family<"trust"> = this.#family("trust");
  readonly keyserver: Family<"keyserver"> = this.#family("keyserver");
  readonly mail: Family<"mail"> = this.#family("mail");
  readonly secrets: Family<"secrets"> = this.#family("secrets");
  readonly raw: Family<"raw"> = this.#family("raw");
  readonly hash: Family<"hash"> = this.#family("hash");
  readonly hmac: Family<"hmac"> = this.#family("hmac");
  readonly cipher: Family<"cipher"> = this.#family("cipher");
  readonly features: Family<"features"> = this.#family("features");
  readonly config: Family<"config"> = this.#family("config");
  readonly random: Family<"random"> = this.#family("random");

  readonly #rpc: Rpc;
  readonly #options: AgentOptions;
  readonly #platform: Platform;
  #announced: { events: boolean; answers: QuestionType[] } = { events: false, answers: [] };
  #version = VERSION;

  private constructor(rpc: Rpc, options: AgentOptions, platform: Platform) {
    this.#rpc = rpc;
    this.#options = options;
    this.#platform = platform;
  }

  /** @internal */
  static async greet(rpc: Rpc, options: AgentOptions, platform: Platform): Promise<Agent> {
    const agent = new Agent(rpc, options, platform);

    try {
      const { version, protocol, pid } = await agent.#hello(options);
      agent.#version = version;
      if (protocol === PROTOCOL) return agent;

      throw new KeywardError(
        "VERSION_MISMATCH",
        `the agent is keyward ${version}, which cannot serve this client, keyward ${VERSION}`,
        `upgrade the older of the two; if that is the agent, end it with: kill ${pid}`,
      );
    } catch (error) {
      agent.close();
      throw error;
    }
  }

  /** The agent's version, which may differ from the library's. */
  get version(): string {
    return this.#version;
  }

  /** Calls any method by its name on the wire. */
  async call<Name extends MethodName>(
    name: Name,
    options: OptionList<Params<Name>> = {},
    call: CallOptions = {},
  ): Promise<Result<Name>> {
    const params = {
      ...combine((this.#options.defaults?.[name] ?? {}) as Fields),
      ...combine(options as Fields),
    };

    for (const field of ["inputFile", "outputFile"]) {
      if (typeof params[field] === "string") params[field] = this.#platform.absolutePath(params[field]);
    }
    if (this.#hasNewHandler(call)) this.#hello(call).catch(() => {});

    try {
      return (await this.#rpc.request(name, params, call)) as Result<Name>;
    } catch (error) {
      if (this.#version === VERSION || !hasCode(error, "UNKNOWN_METHOD", "INVALID_PARAMS")) throw error;
      throw new KeywardError(
        error.code,
        error.message,
        `the agent is keyward ${this.#version} and this is ${VERSION}: ${RESTART_ADVICE}`,
      );
    }
  }

  close(): void {
    this.#rpc.close(
      new KeywardError("DISCONNECTED", "the connection was closed", "make a new one with connect()"),
    );
  }

  /** Resolves when the connection ends, from either side, and keeps the process alive until then. */
  closed(): Promise<void> {
    return this.#rpc.closed();
  }

  #hasNewHandler(handlers: Handlers): boolean {
    const { events, answers } = this.#announced;
    return (
      (!events && handlers.onEvent !== undefined) ||
      questionsAnsweredBy(handlers).some((type) => !answers.includes(type))
    );
  }

  /** The agent is told of a kind of handler only once there is one, so that it does not wait on a client that has none. */
  #hello(handlers: Handlers): Promise<Result<"hello">> {
    const { app, prompter } = this.#options;

    this.#announced = {
      events: this.#announced.events || handlers.onEvent !== undefined,
      answers: [...new Set([...this.#announced.answers, ...questionsAnsweredBy(handlers)])],
    };
    const params: Params<"hello"> = { app, prompter, ...this.#platform.surroundings, ...this.#announced };
    return this.#rpc.request("hello", params) as Promise<Result<"hello">>;
  }

  #method<Name extends MethodName>(name: Name): Method<Name> {
    return (options, call) => this.call(name, options, call);
  }

  /** The method table is only a type here, so verbs are made up as they are asked for. */
  #family<Prefix extends string>(prefix: Prefix): Family<Prefix> {
    return new Proxy({} as Family<Prefix>, {
      get: (_, verb) =>
        typeof verb === "string" && verb !== "then" && verb !== "toJSON"
          ? this.#method(`${prefix}.${verb}` as MethodName)
          : undefined,
    });
  }
}
