import { defineConfig } from "vitest/config";
import { LongestFirst } from "./test/support/sequencer.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/setup.ts"],
    // Real VMs on two shared cores are slow; these limits only catch a hang.
    testTimeout: 600_000,
    hookTimeout: 900_000,
    // One more than the cores, since tests often wait for a download, a lock or the page.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
  },
});
