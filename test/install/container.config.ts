import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.ts";

/** Building the image takes too long for `npm test`. */
export default defineConfig({
  test: { ...usual.test, include: ["test/install/container.slow.ts"], hookTimeout: 3_600_000 },
});
