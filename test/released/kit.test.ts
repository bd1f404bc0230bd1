// The search for the kit of a finding of format 1, when the first guess is wrong. These tests start no VM.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { findBlob, sha256 } from "../../server/host/cache.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { silentTask } from "../../server/host/task.ts";
import { findTool } from "../../server/host/tools.ts";
import { provideDebianCompiler } from "../../server/image/debian/host-tools.ts";
import { packInitrd } from "../../server/kit/initrd.ts";
import { digestKernel, identifyKernel, listKernels, loadKernel } from "../../server/kit/kernel.ts";
import { compile } from "../../server/kit/programs.ts";
import {
  readReleasedPrograms,
  remakeReleasedInitrd,
  remakeReleasedKernel,
} from "../../server/kit/released.ts";
import { makeCacheWithoutKits } from "../share/support.ts";
import { makeFolder } from "../support/session.ts";

const FROZEN = "guest/released/7479b35";
const git = (...args) => execFileSync("git", args, { cwd: packageFolder, encoding: "utf8" }).trim();
const listCloudKernels = () => listKernels("^linux-image-6[.]1[.].*-cloud-amd64$", 12, silentTask);

let gcc;
beforeEach(async () => {
  gcc = await provideDebianCompiler(silentTask);
  vi.stubEnv("MULTIVERSE_CACHE", makeCacheWithoutKits());
});
afterEach(() => vi.unstubAllEnvs());

test("the frozen sources are those of the release", () => {
  const paths = git("ls-tree", "-r", "--name-only", "7479b35", "guest", "sdk/multiverse-assert").split("\n");
  for (const path of paths)
    expect(git("hash-object", join(FROZEN, path.replace(/^\w+/, ""))), path).toBe(
      git("rev-parse", `7479b35:${path}`),
    );
});

test("a kernel that Debian has superseded is found by its digest", async () => {
  const [newest, older] = await listCloudKernels();
  const digest = await digestKernel(older, silentTask);
  expect(digest).not.toBe(await digestKernel(newest, silentTask));
  expect(existsSync(findBlob(digest))).toBe(false);
  await remakeReleasedKernel(digest, silentTask);
  expect(identifyKernel(readFileSync(findBlob(digest)))).toEqual(older);
});

test("where the host's gcc gives other bytes, Debian 12's is tried, and failing that the compiler is blamed", async () => {
  const [kernel] = await listCloudKernels();
  const names = "nd_e820 nd_pmem erofs overlay veth bridge fuse sch_netem".split(" ");
  const { modules } = await loadKernel({ ...kernel, modules: names }, silentTask);
  const [agent, library] = await Promise.all(
    readReleasedPrograms().map((one) => compile(one, silentTask, gcc)),
  );
  const command = readFileSync(join(packageFolder, FROZEN, "multiverse-assert"), "utf8");
  const digest = sha256(packInitrd({ agent, library, command }, modules));

  const folder = makeFolder();
  const script = `#!/bin/sh\necho "$@" >>${folder}/calls\nexec ${findTool("gcc")} "$@" -O0\n`;
  writeFileSync(join(folder, "gcc"), script, { mode: 0o755 });
  vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
  await remakeReleasedInitrd(digest, kernel, silentTask);
  expect(readFileSync(join(folder, "calls"), "utf8")).toContain("mailbox.c");
  expect(existsSync(findBlob(digest))).toBe(true);
  await expect(remakeReleasedInitrd("0".repeat(64), kernel, silentTask)).rejects.toThrow(
    /sender's gcc or glibc differs/,
  );
});
