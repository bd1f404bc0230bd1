import { relative } from "node:path";
import { BaseSequencer } from "vitest/node";

/**
 * These files build or boot the most from a cold cache. They start first, so that none runs alone at the end. The very
 * first builds a kit of its own, which keeps a core busy while all others wait for today's.
 */
export const LONGEST_TESTS = [
  "test/released/released.test.ts",
  "test/engine/postgres.test.ts",
  "test/install/package.test.ts",
  "test/engine/rewinding.test.ts",
  "test/engine/cli.test.ts",
  "test/compose/debian.test.ts",
  "test/engine/etcd.test.ts",
  "test/engine/determinism.test.ts",
];

/** Vitest's own order goes by the last run's times, or by size where there was none. */
export class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => {
      const place = LONGEST_TESTS.indexOf(relative(this.ctx.config.root, moduleId));
      return place < 0 ? LONGEST_TESTS.length : place;
    };
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
