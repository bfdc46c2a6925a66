import { setImmediate } from "node:timers/promises";
import { decode } from "../pgp/messages/decode.js";
import type { DecodeHost, DecodeIo, DecodeOptions } from "../pgp/messages/decode-host.js";
import { type EncodeHost, type EncodePlan, encode } from "../pgp/messages/encode.js";
import { type Outline, outlineBlocks } from "../pgp/messages/outline.js";
import type { Verdict } from "../pgp/messages/verdict.js";
import { Input, type InputHost, type Source } from "./input.js";
import { Output, type OutputHost, type Sink } from "./output.js";
import { EncryptedSpool } from "./spool.js";

export interface Transfer {
  source: Source;
  sink: Sink;
}

export async function encodeTask(
  { source, sink, plan }: Transfer & { plan: EncodePlan },
  host: EncodeHost & InputHost & OutputHost,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const input = new Input(source, host, signal);
  const output = new Output(sink, host, signal);

  try {
    for await (const chunk of encode(input, plan, host)) await output.write(chunk);
    return await output.finish();
  } finally {
    await Promise.all([input.close(), output.close()]);
  }
}

export async function decodeTask(
  { source, sink, options, scratch }: Transfer & { options: DecodeOptions; scratch: string },
  host: DecodeHost & InputHost & OutputHost & { signedData(): Promise<Source> },
  signal: AbortSignal,
): Promise<Verdict & { data: Uint8Array }> {
  const opened: { close(): Promise<void> }[] = [];
  const closing = <Resource extends { close(): Promise<void> }>(resource: Resource): Resource => {
    opened.push(resource);
    return resource;
  };

  const output = closing(new Output(sink, host, signal));
  let held: EncryptedSpool | undefined;

  const io: DecodeIo = {
    spool: () => closing(new EncryptedSpool(scratch, signal)),
    pause: () => pause(signal),
    signedData: async () => closing(new Input(await host.signedData(), host, signal)),

    // Memory and files are thrown away on failure. A stream cannot be, so it gets only what is known good.
    write: (data, authentic) => {
      if (sink.kind !== "stream" || (authentic && !held && !options.requireSignature))
        return output.write(data);

      held ??= closing(new EncryptedSpool(scratch, signal));
      return held.write(data);
    },
  };

  try {
    const verdict = await decode(closing(new Input(source, host, signal)), options, host, io);

    for await (const chunk of held?.read() ?? []) await output.write(chunk);
    return { data: await output.finish(), ...verdict };
  } finally {
    await Promise.all(opened.map((resource) => resource.close()));
  }
}

export async function outlineTask(source: Source, host: InputHost, signal: AbortSignal): Promise<Outline[]> {
  const input = new Input(source, host, signal);
  return outlineBlocks(input, () => pause(signal)).finally(() => input.close());
}

async function pause(signal: AbortSignal): Promise<void> {
  await setImmediate();
  signal.throwIfAborted();
}
