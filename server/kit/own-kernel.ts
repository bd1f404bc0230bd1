// A kernel that the user chose in place of ours: a package in Debian's archive, or a file.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { MultiverseError } from "../../protocol/errors.ts";
import { remember } from "../host/cache.ts";
import { refusePath } from "../host/refuse-path.ts";
import { ToolError } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { checkPackageNames, fetchPackages } from "../image/debian/apt.ts";
import { RELEASES, type Release } from "../image/debian/apt-state.ts";
import { isKernel, listKernelBlobs } from "./kernel.ts";
import { planKernel } from "./kernel-options.ts";
import { type Kernel, readKernelFiles, storeKernel } from "./kernel-package.ts";

/** A name is written as for apt: `NAME`, `NAME=VERSION` or `NAME/SUITE`. */
export type KernelSource = { type: "debian"; name: string } | { type: "file"; path: string };

interface CheckedKernel {
  kernel: Kernel;
  notices: string[];
}

/** The order in which the releases are searched for a name. */
const RELEASES_NEWEST_FIRST: Release[] = [13, 12];
const REMEDY =
  "Name a package such as linux-image-cloud-amd64, or the file linux-image-VERSION_amd64.deb that `make bindeb-pkg` gives.";

function refuse(cause: string): never {
  throw new MultiverseError("input", `${cause} ${REMEDY}`);
}

/** Downloads the kernel that a name stands for, and gives the path of its package. */
async function fetchByName(written: string, task: Task): Promise<string> {
  const [name, suite] = written.split(/\/(.*)/s);
  checkPackageNames([name]);
  const releases = RELEASES_NEWEST_FIRST.filter(
    (one) => suite === undefined || RELEASES[one].suite === suite,
  );
  if (releases.length === 0) {
    const suites = RELEASES_NEWEST_FIRST.map((one) => `/${RELEASES[one].suite}`).join(" or ");
    throw new MultiverseError("input", `We fetch no kernel from "${suite}". End the name with ${suites}.`);
  }
  for (const release of releases) {
    const debs = await fetchPackages([name], name, task, isKernel, release).catch((error) => {
      if (error instanceof MultiverseError && error.code === "input") return undefined;
      throw error;
    });
    if (debs) return debs[0]?.path ?? refuse(`The package ${name} is not a kernel.`);
  }
  return refuse(
    `Debian ${releases.join(" and ")} ${releases.length > 1 ? "have" : "has"} no package ${name}.`,
  );
}

async function unpackAndCheck(path: string, task: Task): Promise<CheckedKernel> {
  task.progress({ label: "Unpacking the system's kernel" });
  const { image, config, modules } = await readKernelFiles(path, task);
  if (!image) refuse("This package holds no kernel: it has no /boot/vmlinuz.");
  if (!config) refuse("This package has no /boot/config, so we cannot check its kernel.");
  const plan = planKernel(config);
  return { kernel: await storeKernel(image, modules, plan.modules, task), notices: plan.notices };
}

async function hashFile(path: string): Promise<string> {
  const hash = createHash("sha256");
  await pipeline(createReadStream(path), hash).catch((error) => refusePath("read", path, error));
  return hash.digest("hex");
}

/** A name keeps the version that it had when the cache first needed it, as our own kernel does. */
export async function loadOwnKernel(source: KernelSource, task: Task): Promise<Kernel> {
  const isFile = source.type === "file";
  async function make(): Promise<CheckedKernel> {
    return unpackAndCheck(isFile ? source.path : await fetchByName(source.name, task), task).catch(
      (error) => {
        if (!(error instanceof ToolError)) throw error;
        return refuse(`This is not a Debian package, or it is damaged (${error.log.split("\n")[0]}).`);
      },
    );
  }
  const key = ["own kernel", 1, source.type, isFile ? await hashFile(source.path) : source.name];
  const files = ({ kernel }: CheckedKernel): string[] => listKernelBlobs(kernel);
  const { kernel, notices } = await remember({ key, files, make }, task);
  for (const notice of notices) task.notice(notice);
  return kernel;
}
