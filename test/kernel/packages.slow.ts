import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { silentTask } from "../../server/host/task.ts";
import { fetchPackages } from "../../server/image/debian/apt.ts";
import { isKernel } from "../../server/kit/kernel.ts";
import { readKernelFiles, unpackKernel } from "../../server/kit/kernel-package.ts";
import { makeCacheWithoutKits, tryImport } from "../share/support.ts";
import { expectToReplay } from "../support/replay.ts";
import { makeFolder, openTestSession } from "../support/session.ts";
import { makePackage, makeProject } from "./support.ts";

// These projects choose their own kernels.
beforeAll(() => void vi.stubEnv("MULTIVERSE_TEST_KERNEL", ""));

async function runOn(system) {
  const session = await openTestSession(system);
  onTestFinished(() => session.close());
  const script = "uname -r; redis-cli -h redis ping >/note; sync /note; cat /note";
  const { stdout, moment } = await session.run(await session.prepare(), "client", script);
  await expectToReplay(session, moment);
  return { session, stdout, moment };
}

/** A signed module ends with its signature, twelve bytes whose last four give that signature's size, and a marker. */
function removeSignature(module) {
  const end = module.length - "~Module signature appended~\n".length;
  return module.subarray(0, end - 12 - module.readUInt32BE(end - 4));
}

/** Debian 12's kernel, in the form that `make bindeb-pkg` gives by default: with gzip, and with unsigned modules. */
async function repackKernel() {
  const [deb] = await fetchPackages(["linux-image-cloud-amd64"], "a kernel", silentTask, isKernel, 12);
  const { image, config, modules } = await readKernelFiles(deb.path, silentTask);
  const payload = gzipSync(await unpackKernel(image, silentTask), { level: 1 });
  const head = Buffer.from(image.subarray(0, (image[0x1f1] + 1) * 512 + image.readUInt32LE(0x248)));
  head.writeUInt32LE(payload.length, 0x24c);
  const files = { "boot/vmlinuz-6.1": Buffer.concat([head, payload]), "boot/config-6.1": config };
  for (const [name, read] of modules) files[`lib/modules/6.1/${name}.ko`] = removeSignature(await read());
  return makePackage(files);
}

test("Debian's general kernel, in which ext4 is a module, runs and replays", async () => {
  expect((await runOn(makeProject("linux-image-amd64"))).stdout).toMatch(/^6\.12\.\d+\+deb13-amd64\nPONG$/);
});

test("a file with unsigned modules runs, and its finding imports beside the project", async () => {
  const system = makeProject(await repackKernel());
  const { session, stdout, moment } = await runOn(system);
  expect(stdout).toMatch(/^6\.1\..*\nPONG$/);
  const path = join(makeFolder(), "finding");
  const { finding } = await session.exportFinding(moment.id, path, {}, silentTask);
  vi.stubEnv("MULTIVERSE_CACHE", makeCacheWithoutKits(finding.manifest.disks));
  expect((await tryImport(path)).error?.message).toMatch(/Ask for an export --with-kit/);
  expect((await tryImport(path, { system })).error).toBeUndefined();
});
