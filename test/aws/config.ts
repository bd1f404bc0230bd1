import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.ts";

/** These tests install AWS's SDKs from three registries and search the queue example, which is too slow for `npm test`. */
export default defineConfig({
  test: { ...usual.test, include: ["test/aws/*.slow.ts"], testTimeout: 1_800_000, hookTimeout: 1_800_000 },
});
