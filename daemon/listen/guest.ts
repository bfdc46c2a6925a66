import type { Socket } from "node:net";
import type { Terminal } from "../../proto/methods/agent.js";
import type { Agent } from "../actors/services.js";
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

export function admitGuest(agent: Agent, socket: Socket, desk: Desk): Guest {
  const client = new LocalClient(agent, OWNER, { onQuestion: async () => null });
  socket.on("close", () => client.close());

  return {
    input: new ByteReader(socket),
    write: (bytes) => new Promise((resolve) => socket.write(bytes, () => setImmediate(resolve))),
    client,
    findTerminal: async () => (await findPeerTerminal(socket)) ?? desk.terminal,
  };
}
