import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.ts";

/** These tests install Antithesis's SDKs from four registries and build with each, which is too slow for `npm test`. */
export default defineConfig({
  test: { ...usual.test, include: ["test/sdks/*.slow.ts"], testTimeout: 1_200_000 },
});
