import { invalid, KeywardError } from "../../../proto/errors.js";
import { grouped } from "../../../proto/text.js";
import type { AddressStatus } from "../../keyserver/driver.js";
import { notOffered, refused } from "../../keyserver/faults.js";
import type { Directory } from "../../keyserver/ldap/directory.js";
import type { Publication } from "../../keyserver/ldap/entries.js";
import type { Seen } from "../../keyserver/ldap/unchanged.js";
import { armored } from "../../pgp/armor/write.js";
import {
  type Bundle,
  mergeBundles,
  parseBundle,
  withoutLocalSignatures,
  writeBundle,
} from "../../pgp/certificates/bundle.js";
import { parseCertificate } from "../../pgp/certificates/certificate.js";
import { foreignSignatures } from "../../pgp/certificates/certifications.js";
import type { IncomingCertificate } from "../../pgp/certificates/read.js";
import { viewAt } from "../../pgp/certificates/view.js";
import type { Context } from "../context.js";
import type { Server } from "./failover.js";
import { parseQuery } from "./fetching.js";
import { pickFrom, Rank } from "./screening.js";

/** A certificate's public packets. No secret can be in them: those are kept apart from the moment they are read. */
export type Copy = Pick<IncomingCertificate, "fingerprint" | "packets" | "verified">;

const MOST_SIGNERS = 1000;
const MOST_WRITES = 8;

async function armorOf(bundle: Bundle, fingerprint: string): Promise<string> {
  const packets = writeBundle(withoutLocalSignatures(bundle));
  let text = "";

  for await (const chunk of armored("PUBLIC KEY BLOCK", [packets], { checksum: fingerprint.length < 64 }))
    text += Buffer.from(chunk).toString();
  return text;
}

export async function inDirectory<Value>(
  server: Server,
  work: (directory: Directory) => Promise<Value>,
): Promise<Value> {
  if (server.address.protocol !== "ldap") throw notOffered("do that", "name an LDAP server");
  return server.run((driver) => work(driver.directory as Directory));
}

/** The entry of a primary key, and the certificate in it, which must be that key's. */
async function readCopy(
  context: Context,
  server: Server,
  hex: string,
  pending: boolean,
): Promise<{ entry: Seen; copy: Copy } | undefined> {
  const entry = await inDirectory(server, (directory) => directory.read(hex, pending));
  const [offered] = entry ? await pickFrom(context, entry.armored, { kind: "id", hex }, Rank.primary) : [];

  return entry && offered && { entry, copy: offered.incoming };
}

export function idOnServer(text: string): string {
  const query = parseQuery(text);
  if (query.kind === "id") return query.hex;

  throw invalid(
    "a key on a server is named by its fingerprint or key ID",
    "find it with: keyward keyserver search TEXT",
  );
}

export function notOnServer({ address }: Server, hex: string, pending: boolean): KeywardError {
  return new KeywardError(
    "KEY_NOT_FOUND",
    `${address.url} has no ${pending ? "pending " : ""}key ${grouped(hex)}`,
    `see what it has with: keyward keyserver search${pending ? " --pending" : " TEXT"}`,
  );
}

async function publicationOf(context: Context, copy: Copy, other: Copy = copy): Promise<Publication> {
  const merged = (part: "packets" | "verified"): Bundle =>
    withoutLocalSignatures(mergeBundles(parseBundle(copy[part]), parseBundle(other[part])));

  const bundle = merged("packets");
  const view = viewAt(parseCertificate(writeBundle(merged("verified"))), context.moment());
  const signerIds = [
    ...new Set(foreignSignatures(bundle, view.primary.key).map(({ issuer }) => issuer)),
  ].slice(0, MOST_SIGNERS);

  return { armored: await armorOf(bundle, copy.fingerprint), view, signerIds };
}

/**
 * An LDAP server stores what it is given, so its copy is merged in first, and again if that changes meanwhile: an old
 * copy must not undo a revocation. False if this client may not write there.
 */
async function store(context: Context, server: Server, copy: Copy, pending: boolean): Promise<boolean> {
  for (let writes = 0; writes < MOST_WRITES; writes++) {
    const there = await readCopy(context, server, copy.fingerprint, pending);
    const publication = await publicationOf(context, copy, there?.copy);
    const outcome = await inDirectory(server, (directory) =>
      directory.write(publication, pending, there?.entry),
    );

    if (outcome !== "overtaken") return outcome === "stored";
    if (!there && writes > 0) {
      throw refused(
        "it has an entry with that key ID, which is not for this client to replace",
        "ask its operator to look at it",
      );
    }
  }
  throw refused("others keep changing its copy of that key", "try again");
}

function mayNotWrite(): KeywardError {
  return refused(
    "it does not let this client store that key",
    "log in as a name that may, with: keyward keyserver configure URL --bind-dn DN",
  );
}

/** One who may not write to an LDAP server's key space has the key put in its pending area. */
export async function publish(
  context: Context,
  server: Server,
  copy: Copy,
  { pending, verify }: { pending: boolean; verify: string[] },
): Promise<{ pending: boolean; addresses: AddressStatus[] }> {
  const { protocol } = server.address;
  if (protocol === "wkd") throw notOffered("take keys", "ask the domain's operator to publish it");
  if (protocol !== "vks" && verify.length > 0) throw notOffered("verify addresses", "name a vks:// server");

  if (protocol === "ldap" || pending) {
    if (!pending && (await store(context, server, copy, false))) return { pending: false, addresses: [] };
    if (await store(context, server, copy, true)) return { pending: true, addresses: [] };
    throw mayNotWrite();
  }

  const text = await armorOf(parseBundle(copy.packets), copy.fingerprint);
  return {
    pending: false,
    addresses: await server.run(async (driver) => (await driver.send?.(text, verify)) ?? []),
  };
}

/** Gives the key's fingerprint. An update that is sent meanwhile stays pending. */
export async function approve(context: Context, server: Server, hex: string): Promise<string> {
  const waiting = await readCopy(context, server, hex, true);
  if (!waiting) throw notOnServer(server, hex, true);
  if (!(await store(context, server, waiting.copy, false))) throw mayNotWrite();

  await inDirectory(server, (directory) => directory.deleteIfUnchanged(waiting.entry));
  return waiting.copy.fingerprint;
}
