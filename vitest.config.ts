import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/setup.ts"],
    // Real VMs on two shared cores are slow; these limits only catch a hang.
    testTimeout: 300_000,
    hookTimeout: 600_000,
    // One more than the cores, since tests often wait for a download, a lock or the page.
    maxWorkers: 3,
  },
});
