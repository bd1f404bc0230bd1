import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { findBlob } from "../../server/host/cache.ts";
import { packageFolder } from "../../server/host/folders.ts";
import { runTool } from "../../server/host/run.ts";
import { silentTask } from "../../server/host/task.ts";
import { findInDisk, readFromDisk } from "../../server/image/read-disk.ts";
import { cutModules, insertModules } from "../../server/kit/describe.ts";
import { loadInitrd } from "../../server/kit/initrd.ts";
import { loadKernel } from "../../server/kit/kernel.ts";
import { loadKit } from "../../server/kit/kit.ts";
import { KERNEL } from "../../server/kit/recipe.ts";
import { fetchQemu, findQemu } from "../../server/machine/qemu/find.ts";
import { recordTask, useFolders, writeFiles } from "./fixtures.ts";

const newFolder = useFolders();
afterEach(() => vi.unstubAllEnvs());

test("a cached kit needs no tool and no network", async () => {
  const kit = await loadKit(silentTask);
  vi.stubEnv("PATH", "");
  const task = recordTask();
  expect(await loadKit(task)).toEqual(kit);
  expect(task.reports).toEqual([]);
});

test("the kit has network tools, and static tools for every container", async () => {
  const { disk } = await loadKit(silentTask);
  for (const path of ["/sbin/ip", "/sbin/tc", "/bin/ss", "/bin/nsenter"])
    expect(findInDisk(disk, path).type).toBe("file");
  expect(findInDisk(disk, "/tools/bin/grep").path).toBe("/tools/bin/busybox");
  for (const [name, flag, banner] of [
    ["bash", "--version", "GNU bash"],
    ["tini", "--version", "tini version"],
    ["busybox", "--help", "BusyBox"],
  ]) {
    const program = readFromDisk(disk, `/tools/bin/${name}`);
    expect(program.subarray(0, 4096).includes("ld-linux")).toBe(false);
    const path = join(newFolder(), name);
    writeFileSync(path, program, { mode: 0o755 });
    expect(execFileSync(path, [flag], { encoding: "utf8" })).toContain(banner);
  }
});

test("an initrd comes apart into our programs and the names of Debian's modules, and goes together again", async () => {
  const initrd = readFileSync((await loadKit(silentTask)).initrd);
  const contents = (await loadKernel(KERNEL, silentTask)).modules.map((digest) =>
    readFileSync(findBlob(digest)),
  );
  const cut = cutModules(initrd);
  expect(cut.modules.map(({ name }) => name)).toEqual(expect.arrayContaining(KERNEL.modules));
  expect(cut.programs.includes("vermagic=")).toBe(false);
  expect(insertModules(cut, contents).equals(initrd)).toBe(true);
  expect(cutModules(Buffer.from("not cpio"))).toEqual({ programs: Buffer.from("not cpio"), modules: [] });
});

test("the agent compiles to the same bytes in any folder, and again when it changes", async () => {
  const compile = async (edit = () => {}) => {
    const folder = newFolder();
    cpSync(join(packageFolder, "guest/agent"), folder, { recursive: true });
    edit(folder);
    return loadInitrd(folder, [], silentTask);
  };
  vi.stubEnv("MULTIVERSE_CACHE", newFolder());
  const first = await compile();
  vi.stubEnv("MULTIVERSE_CACHE", newFolder());
  expect(await compile()).toBe(first);
  const edited = await compile((folder) =>
    appendFileSync(join(folder, "added.c"), 'char added[] = "a new text";\n'),
  );
  expect(readFileSync(findBlob(edited)).includes("a new text")).toBe(true);
});

test("a fetched QEMU boots the kit's kernel into an initrd of ours", async () => {
  const [{ argv, env }, { kernel }] = [await fetchQemu(13, silentTask), await loadKit(silentTask)];
  const source =
    '#include <stdio.h>\n#include <unistd.h>\nint main(void) { printf("pid %d runs\\n", getpid()); fflush(stdout); sleep(1); }\n';
  const initrd = findBlob(await loadInitrd(writeFiles(newFolder(), { "main.c": source }), [], silentTask));
  const machine =
    "-nodefaults -display none -serial stdio -no-reboot -M microvm -m 256 -accel tcg -icount shift=0,sleep=off -bios qboot.rom";
  const append =
    "console=ttyS0 quiet panic=-1 reboot=t tsc_early_khz=1000000 no_timer_check cryptomgr.notests";
  const output = await runTool(
    [...argv, ...machine.split(" "), "-kernel", kernel, "-initrd", initrd, "-append", append],
    { env },
  );
  expect(output).toContain("pid 1 runs");
});

test("the host's QEMU is passed over, and an old one is refused when MULTIVERSE_QEMU names it", async () => {
  const folder = writeFiles(newFolder(), {
    "bin/qemu-system-x86_64": "#!/bin/sh\necho QEMU emulator version 6.2.0\n",
  });
  vi.stubEnv("PATH", `${folder}/bin:${process.env.PATH}`);
  vi.stubEnv("MULTIVERSE_QEMU", "");
  expect(await findQemu(silentTask)).toEqual(await fetchQemu(13, silentTask));
  vi.stubEnv("MULTIVERSE_QEMU", `${folder}/bin/qemu-system-x86_64`);
  await expect(findQemu(silentTask)).rejects.toThrow(/is QEMU 6\.2\.0.*7\.2 or later/);
  vi.stubEnv("MULTIVERSE_QEMU", `${folder}/none`);
  await expect(findQemu(silentTask)).rejects.toThrow("does not exist");
});
