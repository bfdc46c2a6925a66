import { KeywardError } from "../../proto/errors.js";
import type { EventOf } from "../../proto/events.js";
import { askCaller } from "../operations/asking.js";
import type { Context } from "../operations/context.js";
import { Import, readKeys } from "../operations/importing.js";
import { Judge } from "../operations/judging.js";
import { openEnvelopes } from "../operations/opening.js";
import { demand } from "../operations/permitting.js";
import { isSmall, openDestination, openSource, transferHost } from "../operations/transfer.js";
import { parseCertificate } from "../pgp/certificates/certificate.js";
import type { IncomingCertificate } from "../pgp/certificates/read.js";
import { type Moment, nameOf } from "../pgp/certificates/view.js";
import type { DecodeOptions } from "../pgp/messages/decode-host.js";
import type { Source } from "../threads/input.js";
import type { TaskHost } from "../threads/tasks.js";
import type { Handler } from "./handler.js";

export const decode: Handler<"decode"> = async (params, context) => {
  const { agent, call } = context;
  demand(context, "verify", "decrypt or verify");

  const source = await openSource(context, params);
  const destination = await openDestination(context, params);

  const options: DecodeOptions = {
    signature: params.signature,
    copySignedData: params.outputFile !== undefined,
    legacy: params.legacy ?? false,
    lineEnds: params.lineEnds,
    passThrough: params.passThrough ?? false,
    importKeys: params.importKeys ?? false,
    reportBadSignatures: params.reportBadSignatures ?? false,
    requireSignature: params.requireSignature ?? false,
    oneMessage: params.oneMessage ?? false,
    verifyOnly: params.verifyOnly ?? false,
  };
  const fetchSigners = params.fetchSigners ?? agent.store.settings.get("keyserver.fetchSigners");
  const judge = new Judge(context, context.moment(params.at), { legacy: options.legacy, fetchSigners });
  const keys = options.importKeys ? new Import(context) : undefined;

  const host: TaskHost<"decode"> = {
    emit: async (event) => (event.type === "warning" ? context.warn(event) : call.emit(event)),
    openEnvelopes: (envelopes) => openEnvelopes(context, envelopes, params),
    findIssuer: (signature) => judge.findIssuer(signature),
    judge: async (signature, check) => judge.judge(signature, check),
    signedData: () => askForSignedData(context),
    takeKeys: (data) =>
      readKeys(context, { kind: "bytes", data }, async (batch) => {
        for (const item of batch)
          if (item.kind === "certificate") call.emit(keyFound(item, context.moment()));
        await keys?.take(batch);
      }),
    ...transferHost(context),
  };

  // A client that can supply a signature's data may supply any amount of it.
  const isQuick = isSmall(source) && (params.signature !== undefined || !call.session.answers("signed-data"));
  const { data, encrypted, signatures, sections } = await agent.workers.run(isQuick ? "here" : "streams", {
    name: "decode",
    input: { source, sink: destination.sink, options, scratch: agent.store.scratch },
    host,
    signal: call.signal,
  });

  const imported = (await keys?.finish()) ?? null;
  await destination.commit();
  return { data, encrypted, signatures, sections, imported, warnings: context.warnings };
};

function keyFound({ verified, secrets }: IncomingCertificate, moment: Moment): EventOf<"key-found"> {
  return { type: "key-found", key: nameOf(parseCertificate(verified), moment), secret: secrets.length > 0 };
}

async function askForSignedData(context: Context): Promise<Source> {
  const answer = await askCaller(context, "signed-data", {});
  if (answer) return openSource(context, answer);

  throw new KeywardError(
    "UNEXPECTED_DATA",
    "the input is a detached signature, which needs the data that it signs",
    "check it with: keyward verify DATA --signature SIGNATURE (the `signature` option)",
  );
}
