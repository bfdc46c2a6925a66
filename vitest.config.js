import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/setup.ts"],
    // Nothing is timed. These only end a test that hangs.
    testTimeout: process.env.SOAK ? 3_600_000 : 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    // One more than two cores, since tests spend a part of their time waiting.
    maxWorkers: 3,
  },
});
