import { hasCode, KeywardError } from "../proto/errors.js";
import type { AgentEvent } from "../proto/events.js";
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
  /** What lets it in over a WebSocket. */
  token?: string;
  /** Also take the prompts of clients that cannot show one, and apps' confirmations. The process then stays alive until `close`. */
  prompter?: boolean;
  /** Options for every call of a method, by its name. A call's own option replaces its default. */
  defaults?: { [Name in MethodName]?: OptionList<Params<Name>> };
}

/** What differs between the places where the library runs. */
export interface Platform {
  /** What `hello` says of where this client is. */
  surroundings: Pick<Params<"hello">, "terminal" | "proxy">;
  dial(): Promise<Rpc>;
  /** Whether a call that finds the connection lost makes a new one. */
  reconnects: boolean;
  files?: {
    absolutePath(path: string): string;
    /** Makes a call that names files, of an agent that will not open them. */
    stream(
      params: Fields,
      call: CallOptions,
      send: (params: Fields, call: CallOptions) => Promise<unknown>,
    ): Promise<unknown>;
  };
}

export const RESTART_ADVICE = 'run "keyward stop"; the next command starts an agent of this version';

const GREETING_PATIENCE = 20_000;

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
  readonly apps: Family<"apps"> = this.#family("apps");
  readonly config: Family<"config"> = this.#family("config");
  readonly random: Family<"random"> = this.#family("random");

  readonly #options: AgentOptions;
  readonly #platform: Platform;
  #rpc!: Rpc;
  #greeting!: Result<"hello">;
  #connecting: Promise<void> | undefined;
  #announced: { events: boolean; answers: QuestionType[] } = { events: false, answers: [] };
  #token: string | undefined;
  #isClosed = false;

  private constructor(options: AgentOptions, platform: Platform) {
    this.#options = options;
    this.#platform = platform;
    this.#token = options.token;
  }

  /** @internal */
  static async open(options: AgentOptions, platform: Platform): Promise<Agent> {
    const agent = new Agent(options, platform);

    await agent.#connect();
    return agent;
  }

  /** The agent's version, which may differ from the library's. */
  get version(): string {
    return this.#greeting.version;
  }

  /** What this client may do, if it is an app. Null for the owner, and before pairing. */
  get grant(): Result<"hello">["grant"] {
    return this.#greeting.grant;
  }

  /** Asks the owner for a grant. Show them the code; and keep the token, to connect with next time. */
  async pair(
    { onCode, ...request }: Params<"apps.pair"> & { onCode(code: string): void },
    { signal }: Pick<CallOptions, "signal"> = {},
  ): Promise<Result<"apps.pair">> {
    const onEvent = (event: AgentEvent): unknown => event.type === "pairing" && onCode(event.code);
    const granted = await this.call("apps.pair", request, { signal, onEvent });

    this.#token = granted.token;
    this.#greeting = await this.#hello({});
    return granted;
  }

  /** Calls any method by its name on the wire. */
  async call<Name extends MethodName>(
    name: Name,
    options: OptionList<Params<Name>> = {},
    call: CallOptions = {},
  ): Promise<Result<Name>> {
    const defaults = combine((this.#options.defaults?.[name] ?? {}) as Fields);
    const params = Object.assign(defaults, combine(options as Fields));

    const { files, reconnects } = this.#platform;
    const named = ["inputFile", "outputFile"].filter((field) => typeof params[field] === "string");
    for (const field of named) params[field] = files?.absolutePath(params[field] as string) ?? params[field];

    if (reconnects && this.#rpc.isClosed && !this.#isClosed)
      this.#connecting ??= this.#connect().finally(() => (this.#connecting = undefined));
    if (this.#connecting) await this.#connecting;
    if (this.#hasNewHandler(call)) this.#hello(call).catch(() => {});

    const rpc = this.#rpc;
    try {
      const isStreamed = files && named.length > 0 && !this.#greeting.files;
      return (await (isStreamed
        ? files.stream(params, call, (...streamed) => rpc.request(name, ...streamed))
        : rpc.request(name, params, call))) as Result<Name>;
    } catch (error) {
      if (this.version === VERSION || !hasCode(error, "UNKNOWN_METHOD", "INVALID_PARAMS")) throw error;
      throw new KeywardError(
        error.code,
        error.message,
        `the agent is keyward ${this.version} and this is ${VERSION}: ${RESTART_ADVICE}`,
      );
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#rpc.close(
      new KeywardError("DISCONNECTED", "the connection was closed", "make a new one with connect()"),
    );
  }

  /** Resolves when the connection ends, from either side, and keeps the process alive until then. */
  closed(): Promise<void> {
    return this.#rpc.closed();
  }

  async #connect(): Promise<void> {
    const rpc = await this.#platform.dial();
    const silence = setTimeout(() => {
      rpc.close(
        new KeywardError(
          "AGENT_UNAVAILABLE",
          "the agent does not answer",
          "find its pid in agent.log in its home, and end it",
        ),
      );
    }, GREETING_PATIENCE);

    this.#rpc = rpc;
    if (this.#isClosed) this.close();
    try {
      this.#greeting = await this.#hello(this.#options);
      const { version, protocol, pid } = this.#greeting;
      if (protocol === PROTOCOL) return;

      throw new KeywardError(
        "VERSION_MISMATCH",
        `the agent is keyward ${version}, which cannot serve this client, keyward ${VERSION}`,
        `upgrade the older of the two; if that is the agent, end it with: kill ${pid}`,
      );
    } catch (error) {
      rpc.close(error as KeywardError);
      throw error;
    } finally {
      clearTimeout(silence);
    }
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
    const params: Params<"hello"> = {
      app,
      prompter,
      token: this.#token,
      ...this.#platform.surroundings,
      ...this.#announced,
    };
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
