import assert from "node:assert/strict";
import { createCipheriv, createHash, randomBytes } from "node:crypto";
import { createReadStream, createWriteStream, readFileSync, rmSync } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import * as openpgp from "openpgp";
import { MiB, race, shell, show, target, timed } from "./measure.js";
import { KEYWARD } from "./stage.js";

const SIZE = 256;
const keyward = `"${process.execPath}" "${KEYWARD}"`;
const gpg = "gpg --batch --quiet --trust-model always -z0";
const rnp = "rnp --homedir rnp -z 0";

/** Races shell lines that each write the file `out`. */
function raceLines(lines, check) {
  const contestants = Object.fromEntries(
    Object.entries(lines).map(([name, line]) => [name, () => shell(line)]),
  );
  return race(contestants, {
    rounds: 5,
    before: () => rmSync("out", { force: true }),
    check: () => check && shell(check),
  });
}

/** 256 MiB, by whole commands. */
export async function bulk() {
  await shell(`head -c ${SIZE}M /dev/urandom > plain
    ${gpg} -er curve -o v1.pgp plain; ${gpg} -aer curve -o v1.asc plain; ${gpg} -bu curve -o plain.sig plain
    ${keyward} encrypt plain -r six -o v2.pgp; sync`);
  const opensByGpg = `${gpg} -d out | cmp - plain`;
  const opensByKeyward = `${keyward} decrypt out | cmp - plain`;

  const encrypt = await raceLines(
    {
      keyward: `${keyward} encrypt plain -r curve -o out`,
      gpg: `${gpg} -er curve -o out plain`,
      sqop: "sqop encrypt --no-armor curve.cert < plain > out",
      rnp: `${rnp} -e -r curve --output out plain`,
      "keyward OCB": `${keyward} encrypt plain -r six -o out`,
      "keyward piped": `cat plain | ${keyward} encrypt -r curve | cat > out`,
      "gpg piped": `cat plain | ${gpg} -er curve | cat > out`,
    },
    opensByKeyward,
  );
  await shell(`${keyward} encrypt plain -r curve -o out -f; ${opensByGpg}`);

  const decrypt = await raceLines(
    {
      keyward: `${keyward} decrypt v1.pgp -o out`,
      gpg: `${gpg} -d -o out v1.pgp`,
      sqop: "sqop decrypt curve.key < v1.pgp > out",
      rnp: `${rnp} -d --output out v1.pgp`,
      "keyward OCB": `${keyward} decrypt v2.pgp -o out`,
      "keyward piped": `cat v1.pgp | ${keyward} decrypt | cat > out`,
      "gpg piped": `cat v1.pgp | ${gpg} -d | cat > out`,
    },
    "cmp out plain",
  );

  for (const [name, times, v1Limit, ocbLimit] of [
    ["encrypt", encrypt, 1.25, 1],
    ["decrypt", decrypt, 1.75, 1.25],
  ]) {
    show(`256 MiB ${name}`, times);
    target(
      "SEIPDv1, times as fast as the better of sqop and rnp",
      Math.min(times.sqop, times.rnp) / times.keyward,
      { atLeast: 1 },
    );
    target("SEIPDv1, times gpg", times.keyward / times.gpg, { atMost: v1Limit });
    target("OCB, times gpg's SEIPDv1", times["keyward OCB"] / times.gpg, { atMost: ocbLimit });
    target("through pipes, times file to file", times["keyward piped"] / times.keyward, { atMost: 2 });
  }

  for (const [name, ours, theirs, check, atMost] of [
    ["encrypt, armored", "encrypt plain -a -r curve -o out", "-aer curve -o out plain", opensByGpg, 1],
    ["decrypt, armored", "decrypt v1.asc -o out", "-d -o out v1.asc", "cmp out plain", 1],
    [
      "detached sign",
      "sign plain -b -u curve -o out",
      "-bu curve -o out plain",
      `${gpg} --verify out plain`,
      1.25,
    ],
    ["detached verify", "verify plain --signature plain.sig", "--verify plain.sig plain", undefined, 1.25],
  ]) {
    const times = await raceLines({ keyward: `${keyward} ${ours}`, gpg: `${gpg} ${theirs}` }, check);
    show(`256 MiB ${name}`, times);
    target("times gpg", times.keyward / times.gpg, { atMost });
  }

  await inProcess(opensByGpg);
  await shell("rm -f out plain* v1.* v2.*");
}

/** For scale, one run each: openpgp.js streaming, and the cipher and hash with no input or output at all. */
async function inProcess(opensByGpg) {
  const key = await openpgp.readPrivateKey({ binaryKey: readFileSync("curve.key") });
  const from = (file) => Readable.toWeb(createReadStream(file));
  const save = (stream) => pipeline(stream, createWriteStream("out"));

  const encrypt = await timed(async () =>
    save(
      await openpgp.encrypt({
        message: await openpgp.createMessage({ binary: from("plain") }),
        encryptionKeys: key,
        format: "binary",
      }),
    ),
  );
  await shell(opensByGpg);

  const decrypt = await timed(async () => {
    const message = await openpgp.readMessage({ binaryMessage: from("v1.pgp") });
    await save((await openpgp.decrypt({ message, decryptionKeys: key, format: "binary" })).data);
  });
  await shell("cmp out plain");
  show("256 MiB, openpgp.js", { encrypt, decrypt });

  const slice = randomBytes(MiB / 16);
  const over = (stream) =>
    timed(() => {
      for (let done = 0; done < SIZE * 16; done++) assert(stream.update(slice));
    });
  show("256 MiB, bare node:crypto", {
    CFB: await over(createCipheriv("aes-256-cfb", randomBytes(32), randomBytes(16))),
    ECB: await over(createCipheriv("aes-256-ecb", randomBytes(32), null)),
    OCB: await over(createCipheriv("aes-256-ocb", randomBytes(32), randomBytes(15), { authTagLength: 16 })),
    "SHA-1": await over(createHash("sha1")),
    "SHA-256": await over(createHash("sha256")),
  });
}
