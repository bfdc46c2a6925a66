import assert from "node:assert/strict";
import * as crypto from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import * as openpgp from "openpgp";
import { race, run, show, target } from "./measure.js";

const data = crypto.randomBytes(1024);
/** Calls of each operation before any is timed, so that both contestants in JavaScript run compiled code. */
const WARM_UP = 10_000;

/** 1 KiB over RPC, beside a process of each peer, openpgp.js in this process, and the bare operation. */
export async function small({ agent, gpg }) {
  const key = await openpgp.readPrivateKey({ binaryKey: readFileSync("curve.key") });
  const sealed = (await agent.encode({ data, to: ["curve"] })).data;
  const signature = (await agent.encode({ data, signers: ["curve"], detached: true })).data;
  writeFileSync("small.sig", signature);

  const [edwards, ours, theirs] = ["ed25519", "x25519", "x25519"].map((type) =>
    crypto.generateKeyPairSync(type),
  );
  const bareSignature = crypto.sign(null, data, edwards.privateKey);
  const agree = () => crypto.diffieHellman({ privateKey: ours.privateKey, publicKey: theirs.publicKey });
  const message = () => openpgp.createMessage({ binary: data });
  const rnp = (args, input) => run("rnp", ["--homedir", "rnp", "--output", "-", ...args], input);

  const operations = {
    sign: {
      keyward: async () => (await agent.encode({ data, signers: ["curve"], detached: true })).data,
      gpg: () => gpg(["-b", "-u", "curve"], data),
      sqop: () => run("sqop", ["sign", "curve.key"], data),
      rnp: () => rnp(["--sign", "--detach"], data),
      "openpgp.js": async () =>
        openpgp.sign({ message: await message(), signingKeys: key, detached: true, format: "binary" }),
      bare: () => crypto.sign(null, data, edwards.privateKey),
      check: (made) => agent.decode({ data, signature: made, requireSignature: true }),
    },
    // Each of these fails by itself unless the signature is good.
    verify: {
      keyward: () => agent.decode({ data, signature, requireSignature: true }),
      gpg: () => gpg(["--verify", "small.sig", "-"], data),
      sqop: () => run("sqop", ["verify", "small.sig", "curve.cert"], data),
      rnp: () => run("rnp", ["--homedir", "rnp", "--verify", "small.sig", "--source", "-"], data),
      "openpgp.js": async () =>
        openpgp.verify({
          message: await message(),
          signature: await openpgp.readSignature({ binarySignature: signature }),
          verificationKeys: key,
          expectSigned: true,
        }),
      bare: () => assert(crypto.verify(null, data, edwards.publicKey, bareSignature)),
    },
    encrypt: {
      keyward: async () => (await agent.encode({ data, to: ["curve"] })).data,
      gpg: () => gpg(["-z0", "-er", "curve"], data),
      sqop: () => run("sqop", ["encrypt", "curve.cert"], data),
      rnp: () => rnp(["-z", "0", "-e", "-r", "curve"], data),
      "openpgp.js": async () =>
        openpgp.encrypt({ message: await message(), encryptionKeys: key, format: "binary" }),
      bare: () => [crypto.generateKeyPairSync("x25519"), agree()],
      check: async (made) => assert.deepEqual((await agent.decode({ data: made })).data, data),
    },
    decrypt: {
      keyward: async () => (await agent.decode({ data: sealed })).data,
      gpg: () => gpg(["-d"], sealed),
      sqop: () => run("sqop", ["decrypt", "curve.key"], sealed),
      rnp: () => rnp(["-d"], sealed),
      "openpgp.js": async () =>
        (
          await openpgp.decrypt({
            message: await openpgp.readMessage({ binaryMessage: sealed }),
            decryptionKeys: key,
            format: "binary",
          })
        ).data,
      bare: agree,
      check: (made) => assert.deepEqual(Buffer.from(made), data),
    },
  };

  for (const who of ["openpgp.js", "keyward"]) {
    for (let call = 0; call < WARM_UP; call++)
      for (const contestants of Object.values(operations)) await contestants[who]();
  }

  for (const [name, { check, ...contestants }] of Object.entries(operations)) {
    const times = await race(contestants, {
      rounds: 8,
      burst: 25,
      check: (made, who) => who !== "bare" && check?.(made),
    });

    show(`1 KiB ${name}, Curve25519`, times);
    target("times as fast as gpg", times.gpg / times.keyward, { atLeast: 5 });
    target("times as fast as openpgp.js", times["openpgp.js"] / times.keyward, { atLeast: 1 });
  }
  await rsa({ agent, gpg });
}

async function rsa({ agent, gpg }) {
  const { privateKey, publicKey } = crypto.generateKeyPairSync("rsa", { modulusLength: 3072 });
  const block = crypto.publicEncrypt(publicKey, data.subarray(0, 32));
  const sealed = await gpg(["-z0", "-er", "rsa"], data);

  const sign = await race(
    {
      keyward: () => agent.encode({ data, signers: ["rsa"], detached: true }),
      bare: () => crypto.sign("sha256", data, privateKey),
    },
    {
      rounds: 6,
      burst: 50,
      check: (made, who) =>
        who === "bare" || agent.decode({ data, signature: made.data, requireSignature: true }),
    },
  );
  const decrypt = await race(
    { keyward: () => agent.decode({ data: sealed }), bare: () => crypto.privateDecrypt(privateKey, block) },
    { rounds: 6, burst: 50, check: (made, who) => who === "bare" || assert.deepEqual(made.data, data) },
  );

  for (const [name, times] of Object.entries({ sign, decrypt })) {
    show(`1 KiB ${name}, RSA-3072`, times);
    target("times the bare operation", times.keyward / times.bare, { atMost: 1.5 });
  }
}
