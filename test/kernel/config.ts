import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.ts";

/** Runs the tests of determinism and of the past again on Linux 6.1, and tries other kinds of kernel package. */
export default defineConfig({
  test: {
    ...usual.test,
    include: ["test/engine/determinism.test.ts", "test/past/views.test.ts", "test/kernel/packages.slow.ts"],
    env: { MULTIVERSE_TEST_KERNEL: process.env.MULTIVERSE_TEST_KERNEL ?? "linux-image-cloud-amd64/bookworm" },
  },
});
