// The kit of release 7479b35, whose findings (format 1) name it only by digests. Nothing here may follow a change
// to today's kit. Debian's packages and the compiler may have moved on, so each function tries what can be had.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { sha256, storeBlob } from "../host/cache.ts";
import { packageFolder } from "../host/folders.ts";
import type { Task } from "../host/task.ts";
import { provideCompiler, provideDebianCompiler } from "../image/debian/host-tools.ts";
import { packInitrd } from "./initrd.ts";
import { digestKernel, type KernelPackage, listKernels, loadKernel } from "./kernel.ts";
import type { ToolsRecipe } from "./kit-disk.ts";
import { compile, type Program, readProgram, readShipped } from "./programs.ts";

const FOLDER = join(packageFolder, "guest/released/7479b35");
const FLAGS = "-O2 -Wall -Wextra -Werror -s -Wl,--build-id=none";
const AGENT_FLAGS = `${FLAGS} -static`;
const LIBRARY_FLAGS = `${FLAGS} -shared -fPIC -nostdlib -ffreestanding -fno-stack-protector -fvisibility=hidden
  -Wl,--no-undefined,--hash-style=both,-soname,libvoidstar.so`;
const MODULES = ["nd_e820", "nd_pmem", "erofs", "overlay", "veth", "bridge", "fuse", "sch_netem"];
/** The names that Debian 12's `linux-image-cloud-amd64` has stood for, as a regular expression for apt. */
const KERNEL_NAMES = "^linux-image-6[.]1[.]0-[0-9]+-cloud-amd64$";
/** How many of the newest kernels are tried. Each is a download of about 25 MB. */
const MAX_KERNELS = 12;

export const RELEASED_TOOLS: ToolsRecipe = {
  layout: 1,
  packages: ["iproute2", "util-linux"],
  static: ["bash-static", "busybox-static", "tini"],
};

export function readReleasedPrograms(): [agent: Program, library: Program] {
  return [
    readProgram("an earlier release's agent", join(FOLDER, "agent"), AGENT_FLAGS.split(/\s+/)),
    readProgram("an earlier release's libvoidstar", join(FOLDER, "sdk"), LIBRARY_FLAGS.split(/\s+/)),
  ];
}

/** Puts the kernel with this digest into the cache, if Debian's archive still has it. */
export async function remakeReleasedKernel(digest: string, task: Task): Promise<void> {
  const candidates = (await listKernels(KERNEL_NAMES, 12, task)).slice(0, MAX_KERNELS);
  for (const candidate of candidates) {
    if ((await digestKernel(candidate, task)) !== digest) continue;
    await loadKernel({ ...candidate, modules: MODULES }, task);
    return;
  }
  throw new MultiverseError(
    "setup",
    `it is none of the ${candidates.length} newest cloud kernels in Debian 12's archive`,
  );
}

/** Yields the agent and the library as the package, the host's gcc and Debian 12's gcc make them. */
async function* compileEachWay(task: Task): AsyncGenerator<Buffer[]> {
  const programs = readReleasedPrograms();
  const shipped = programs.map(readShipped);
  if (shipped.every((bytes) => bytes !== undefined)) yield shipped;
  const compileWith = (gcc: string[]): Promise<Buffer[]> =>
    Promise.all(programs.map((program) => compile(program, task, gcc)));
  const usual = await provideCompiler(task);
  if (usual[0] === "gcc") {
    // A newer gcc may find something to warn of in the frozen sources. Debian 12's comes next in any case.
    const compiled = await compileWith(usual).catch((error) => {
      if (!(error instanceof MultiverseError) || error.code !== "setup") throw error;
    });
    if (compiled) yield compiled;
  }
  yield compileWith(await provideDebianCompiler(task));
}

/** Puts the initrd with this digest into the cache, if any compiler gives it. */
export async function remakeReleasedInitrd(digest: string, kernel: KernelPackage, task: Task): Promise<void> {
  const { modules } = await loadKernel({ ...kernel, modules: MODULES }, task);
  const command = readFileSync(join(FOLDER, "multiverse-assert"), "utf8");
  for await (const [agent, library] of compileEachWay(task)) {
    const initrd = packInitrd({ agent, library, command }, modules);
    if (sha256(initrd) !== digest) continue;
    await storeBlob(initrd);
    return;
  }
  throw new MultiverseError(
    "setup",
    "the sender's gcc or glibc differs from this host's and from Debian 12's, or the sender changed its source",
  );
}
