import { readlinkSync } from "node:fs";
import type { OnReadOpts, Socket } from "node:net";
import { resolve } from "node:path";
import { hasCode, KeywardError } from "../../proto/errors.js";
import { FrameReader } from "../../proto/frames.js";
import type { Terminal } from "../../proto/methods/agent.js";
import { defaultHome, findSocket } from "../../proto/node/home.js";
import { proxyFromEnvironment } from "../../proto/node/proxy.js";
import { printable } from "../../proto/text.js";
import { Agent, type AgentOptions, type Platform } from "../agent.js";
import { Rpc } from "../rpc.js";
import { dialOrLaunch, tryDial } from "./dial.js";
import { withLocalFiles } from "./local-files.js";
import { readingInto } from "./socket-frames.js";

export interface ConnectOptions extends AgentOptions {
  /** By default `$KEYWARD_HOME`, or else `keyward` in the XDG data folder. */
  home?: string;
  /** Use this socket, and start no agent. By default `$KEYWARD_SOCKET`. */
  socket?: string;
  /** Whether to start the agent if none runs, which is the default. */
  start?: boolean;
  /** Use the agent at this ws:// or wss:// URL. By default `$KEYWARD_AGENT`, with `$KEYWARD_TOKEN`. */
  url?: string;
}

const FILES: Platform["files"] = { absolutePath: resolve, stream: withLocalFiles };

/** Connects to the agent. A connection with no call in flight does not keep the process alive. */
export async function connect(options: ConnectOptions = {}): Promise<Agent> {
  const { KEYWARD_AGENT, KEYWARD_TOKEN } = process.env;
  const url = options.url ?? (options.home || options.socket ? undefined : KEYWARD_AGENT);
  if (!url) return connectLocally(options);

  const { dialRemote } = await import("./remote.js");
  const { app, home, onPassphrase } = options;
  return Agent.open(
    { ...options, token: options.token ?? (KEYWARD_TOKEN?.trim() || undefined) },
    {
      dial: () => dialRemote(url, options, () => connectLocally({ app, home, onPassphrase })),
      reconnects: true,
      surroundings: {},
      files: FILES,
    },
  );
}

async function connectLocally({ token: _, ...options }: ConnectOptions): Promise<Agent> {
  const platform: Platform = {
    dial: () => rpcOverSocket(options),
    // What a connection has opened or chosen, such as a keyring, would be silently gone from a new one.
    reconnects: false,
    surroundings: { terminal: findTerminal(), proxy: proxyFromEnvironment() },
    files: FILES,
  };

  try {
    return await Agent.open(options, platform);
  } catch (error) {
    // An agent that is stopping hangs up on newcomers. Its successor will not.
    if (!hasCode(error, "DISCONNECTED")) throw error;
    return Agent.open(options, platform);
  }
}

async function dial({ home, socket, start = true }: ConnectOptions, onread: OnReadOpts): Promise<Socket> {
  const path = socket ?? (home ? undefined : process.env.KEYWARD_SOCKET);
  const folder = home ? resolve(home) : defaultHome();
  if (!path && start) return dialOrLaunch(folder, onread);

  const connected = await tryDial(path || findSocket(folder), onread);
  if (connected) return connected;

  throw path
    ? new KeywardError(
        "AGENT_UNAVAILABLE",
        `no agent listens on ${printable(path)}`,
        "check the path, and that its agent is running",
      )
    : new KeywardError(
        "AGENT_NOT_RUNNING",
        `no agent is running for ${printable(folder)}`,
        "start one with: keyward status",
      );
}

async function rpcOverSocket(options: ConnectOptions): Promise<Rpc> {
  const frames = new FrameReader({ trusted: true });
  const socket = await dial(options, readingInto(frames, receive));
  const rpc = new Rpc(
    {
      send(parts, onSent) {
        socket.cork();
        for (const part of parts) socket.write(part, part === parts.at(-1) ? () => onSent?.() : undefined);
        socket.uncork();
      },
      setBusy: (isBusy) => (isBusy || options.prompter ? socket.ref() : socket.unref()),
      close: () => socket.destroy(),
    },
    options,
  );

  function receive(chunk: Uint8Array): void {
    try {
      for (const frame of frames.push(chunk)) rpc.receive(frame);
    } catch {
      rpc.close(
        new KeywardError(
          "PROTOCOL_ERROR",
          "what answers on the socket is not a keyward agent",
          "check the socket's path",
        ),
      );
    }
  }

  socket.on("error", () => socket.destroy());
  socket.on("close", () =>
    rpc.close(new KeywardError("DISCONNECTED", "the agent hung up", "it may have been stopped; try again")),
  );

  return rpc;
}

/** Where a pinentry could reach this process's user. */
function findTerminal(): Terminal {
  const { TERM, DISPLAY, WAYLAND_DISPLAY } = process.env;
  const tty = [0, 2].map(deviceOf).find((device) => /^\/dev\/(pts\/|tty)\d/.test(device));

  return {
    ...(tty && { tty }),
    ...(TERM && { term: TERM }),
    ...(DISPLAY && { display: DISPLAY }),
    ...(WAYLAND_DISPLAY && { waylandDisplay: WAYLAND_DISPLAY }),
  };
}

function deviceOf(fd: number): string {
  try {
    return readlinkSync(`/proc/self/fd/${fd}`);
  } catch {
    return "";
  }
}
