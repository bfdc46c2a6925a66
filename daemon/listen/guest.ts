import type { Socket } from "node:net";
import type { Terminal } from "../../proto/methods/agent.js";
import type { Agent } from "../actors/services.js";
import { EMPTY } from "../pgp/bytes/octets.js";
import { ByteReader } from "../pgp/bytes/reader.js";
import { LocalClient } from "../session/local-client.js";
import { OWNER } from "../session/principal.js";
import { findPeerTerminal } from "./peer-terminal.js";

/** Where to prompt for a program whose user cannot be found otherwise. UPDATESTARTUPTTY sets it. */
export interface Desk {
  terminal: Terminal | undefined;
}

/** A program that speaks a protocol of its own, and the client that makes calls for it. */
export interface Guest {
  input: ByteReader;
  /**
   * Resolves once the bytes have left, so that a guest which does not read is not read from either; and once
   * other clients have had a turn, so that one which sends many requests ahead holds up nobody.
   */
  write(bytes: Uint8Array): Promise<void>;
  /** It declines every question that it has offered to answer. Its calls end when the guest leaves. */
  client: LocalClient;
  /** Where its user is, if it does not say. That is slow to find, so ask only before a prompt. */
  findTerminal(): Promise<Terminal | undefined>;
}

/** How often, in milliseconds, to look whether a guest that has stopped sending is still there. */
const PROBE_INTERVAL = 1000;

/** One that has only stopped sending is still owed its replies. Only a write, even an empty one, shows that it has left. */
function outlastInput(socket: Socket): void {
  function probe(): void {
    if (!socket.writable) return;

    if (socket.writableLength === 0) socket.write(EMPTY);
    setTimeout(probe, PROBE_INTERVAL).unref();
  }

  socket.allowHalfOpen = true;
  socket.on("end", probe);
}

export function admitGuest(agent: Agent, socket: Socket, desk: Desk): Guest {
  const client = new LocalClient(agent, OWNER, { onQuestion: async () => null });
  socket.on("close", () => client.close());
  outlastInput(socket);

  return {
    input: new ByteReader(socket),
    write: (bytes) => new Promise((resolve) => socket.write(bytes, () => setImmediate(resolve))),
    client,
    findTerminal: async () => (await findPeerTerminal(socket)) ?? desk.terminal,
  };
}
