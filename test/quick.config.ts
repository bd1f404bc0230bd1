import { defineConfig } from "vitest/config";
import all from "../vitest.config.ts";

/**
 * The tests that only `npm test` runs, because they need a VM, a browser, Docker or Debian's archive.
 * Every other test file, including a new one, is also in `npm run test:quick`.
 */
const SLOW_TESTS = [
  "test/aws/aws.test.ts",
  "test/compose/{debian,dns,engine,inside,same-as-compose,sharing}.test.ts",
  "test/engine/{agents,cli,confinement,determinism,disks,environment,etcd,failures,faults,forking,postgres,rewinding,sdk,terminal}.test.ts",
  "test/explore/{action,causality,example,explore,findings,first-finding,jobs,shrink,steering}.test.ts",
  "test/fix/{fix,talk}.test.ts",
  "test/gdb/gdb.test.ts",
  "test/http/{serve,server}.test.ts",
  "test/image/{debian,engine,host-tools,kit,same-as-docker}.test.ts",
  "test/install/*.test.ts",
  "test/kernel/second.test.ts",
  "test/language/{notebooks,run}.test.ts",
  "test/page/{editing,investigation,project,safety}.test.ts",
  "test/past/{languages,views}.test.ts",
  "test/profile/{page,profiler}.test.ts",
  "test/queue/{fleet,workers}.test.ts",
  "test/released/*.test.ts",
  "test/reliability/{disk,kill,soak,two-processes}.test.ts",
  "test/service/service.test.ts",
  "test/share/share.test.ts",
];

export default defineConfig({
  test: {
    ...all.test,
    exclude: SLOW_TESTS,
    // A slow test that is missing from the list fails at once, with this advice in its error.
    env: { MULTIVERSE_QEMU: "/no VM in test:quick; add this test to SLOW_TESTS in test/quick.config.ts" },
  },
});
