import fc from "fast-check";

// No test may reach the developer's own agent, screen or keys.
for (const name of [
  "DISPLAY",
  "WAYLAND_DISPLAY",
  "KEYWARD_SOCKET",
  "KEYWARD_HOME",
  "KEYWARD_AGENT",
  "KEYWARD_TOKEN",
  "GNUPGHOME",
  "GPG_TTY",
  "SSH_AUTH_SOCK",
]) {
  delete process.env[name];
}

// No test may reach the developer's proxy, though npm still needs it.
const proxy = process.env.HTTPS_PROXY || process.env.https_proxy;
if (proxy) process.env.NPM_CONFIG_HTTPS_PROXY ??= proxy;
delete process.env.HTTPS_PROXY;
delete process.env.https_proxy;

// Reading this bundle is most of a Node program's start-up, and the tests have roots of their own.
if (process.env.NODE_EXTRA_CA_CERTS) process.env.NPM_CONFIG_CAFILE ??= process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_EXTRA_CA_CERTS;

fc.configureGlobal({ seed: 9580, numRuns: 100 });
