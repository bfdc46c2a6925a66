import { createHash, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { succeed } from "./process.js";

/** Makes NAME.pem and NAME.key in a sandbox. With no issuer it is a root. */
export async function makeCertificate(box, name, { issuer, hosts = ["localhost"] } = {}) {
  const [certificateFile, keyFile] = [box.path(`${name}.pem`), box.path(`${name}.key`)];
  const names = [
    ...hosts.map((host) => `DNS:${host}`),
    ...(hosts.includes("localhost") ? ["IP:127.0.0.1", "IP:::1"] : []),
  ];
  const signed = issuer
    ? ["-CA", issuer.certificateFile, "-CAkey", issuer.keyFile, "-addext", "basicConstraints=CA:FALSE"]
    : [];

  await succeed("openssl", [
    ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"],
    ...[
      "-subj",
      `/CN=${name}`,
      "-addext",
      `subjectAltName=${names}`,
      "-keyout",
      keyFile,
      "-out",
      certificateFile,
      ...signed,
    ],
  ]);

  const [cert, key] = [readFileSync(certificateFile), readFileSync(keyFile)];
  const spki = new X509Certificate(cert).publicKey.export({ type: "spki", format: "der" });
  return {
    certificateFile,
    keyFile,
    cert,
    key,
    pin: `sha256//${createHash("sha256").update(spki).digest("base64")}`,
  };
}
