import type { Socket } from "node:net";
import type { Agent } from "../actors/services.js";
import { describeFault } from "../store/log.js";
import { serveGpg } from "./gpg-agent/serve.js";
import { GpgAgentListener } from "./gpg-agent/sockets.js";
import type { Desk } from "./guest.js";
import { serveSsh } from "./ssh-agent.js";
import { UnixListener } from "./unix-socket.js";

/** The sockets on which the agent speaks other programs' protocols. */
export function frontEnds(agent: Agent): UnixListener[] {
  const desk: Desk = { terminal: undefined };

  const accepting = (serve: typeof serveSsh) => (socket: Socket) => {
    socket.on("error", () => socket.destroy());
    serve(agent, socket, desk)
      .catch((error) => socket.destroyed || agent.log(`a connection failed: ${describeFault(error)}`))
      .finally(() => socket.destroy());
  };
  return [
    new GpgAgentListener(agent, accepting(serveGpg)),
    new UnixListener(agent.sshSocket, accepting(serveSsh)),
  ];
}
