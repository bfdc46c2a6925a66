import { checkLimit } from "../../../proto/limits.js";
import type { InputParams } from "../../../proto/methods/method.js";
import { Input, sizeOf } from "../../threads/input.js";
import type { TaskInput, TaskOutput } from "../../threads/tasks.js";
import type { Context } from "../context.js";
import { isSmall, openSource, transferHost } from "../transfer.js";

type MimeTask = "outlineMail" | "readDraft" | "wrapLayer";

const ADVICE = "send large files apart from the mail, with: keyward encrypt FILE";

export function checkMailSize(size: number): void {
  checkLimit("mail", size, ADVICE);
}

/** A mail is held whole, since its signed part comes before the signature and may be returned only after it. */
export async function receiveMail(context: Context, params: InputParams): Promise<Uint8Array> {
  const source = await openSource(context, params);
  if (source.kind === "bytes") return source.data;
  checkMailSize(sizeOf(source) ?? 0);

  const input = new Input(source, transferHost(context), context.call.signal);
  const chunks: Uint8Array[] = [];
  let size = 0;

  try {
    for await (const chunk of input) {
      size += chunk.length;
      checkMailSize(size);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } finally {
    await input.close();
  }
}

/** MIME work on much data gets a thread of its own, which cancelling the call ends. */
export function runMime<Name extends MimeTask>(
  { agent, call }: Context,
  name: Name,
  input: TaskInput<Name>,
  data: Uint8Array,
): Promise<TaskOutput<Name>> {
  const lane = isSmall({ kind: "bytes", data }) ? "here" : "compute";
  return agent.workers.run(lane, { name, input, host: {} as never, signal: call.signal });
}
