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

// Reading this bundle is most of a Node program's start-up, and nothing here uses TLS.
if (process.env.NODE_EXTRA_CA_CERTS) process.env.NPM_CONFIG_CAFILE ??= process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_EXTRA_CA_CERTS;

fc.configureGlobal({ seed: 9580, numRuns: 100 });
