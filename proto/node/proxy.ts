import type { HttpsProxy } from "../methods/agent.js";

export function proxyFromEnvironment({ env }: NodeJS.Process = process): HttpsProxy | undefined {
  const url = env.HTTPS_PROXY || env.https_proxy;
  return url ? { url, except: env.NO_PROXY || env.no_proxy || "" } : undefined;
}
