import { readFileSync } from "node:fs";
import { MultiverseError } from "../../protocol/errors.ts";
import { findBlob, storeBlob } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { insertModules, type KitRecipe } from "../kit/describe.ts";
import { identifyKernel, loadKernel } from "../kit/kernel.ts";
import type { Kernel } from "../kit/kernel-package.ts";
import { buildKitDisk } from "../kit/kit-disk.ts";
import { loadPatchedKernel } from "../kit/page-aging.ts";
import { RELEASED_TOOLS, remakeReleasedInitrd, remakeReleasedKernel } from "../kit/released.ts";
import type { Finding } from "./finding.ts";
import type { Found } from "./parts.ts";

/** Tries to put one part into the cache. The caller checks the digest of what came out. */
type Maker = () => Promise<unknown>;
type KitMakers = [kernel: Maker, initrd: Maker, tools: Maker];

/** Apt's words for a package that it lacks suggest a mistyped name. In a recipe, they mean that Debian has moved on. */
function explainDropped(error: unknown): never {
  if (!(error instanceof MultiverseError)) throw error;
  const versions = [...error.message.matchAll(/Version '(\S+)' for '(\S+)' was not found/g)];
  const names = /has no package named (.*?)\. Look/.exec(error.message)?.[1];
  const dropped = names ?? versions.map(([, version, name]) => `${name} ${version}`).join(", ");
  throw dropped ? new MultiverseError("setup", `Debian's archive does not list ${dropped}`) : error;
}

function followRecipe(recipe: KitRecipe, task: Task): KitMakers {
  const makeKernel = (): Promise<Kernel> =>
    loadKernel({ ...recipe.kernel, modules: recipe.modules.map(({ name }) => name) }, task);
  async function makeInitrd(): Promise<void> {
    const contents = (await makeKernel()).modules.map((digest) => readFileSync(findBlob(digest)));
    await storeBlob(insertModules(recipe, contents));
  }
  const makePatched = async (): Promise<string> => loadPatchedKernel((await makeKernel()).vmlinux, task);
  return [makePatched, makeInitrd, () => buildKitDisk(recipe.tools, task)];
}

function searchReleased({ kernel, initrd }: Finding, found: Found, task: Task): KitMakers {
  async function makeInitrd(): Promise<void> {
    const path = found.get(kernel.digest);
    const source = path && identifyKernel(readFileSync(path));
    if (!source) throw new MultiverseError("setup", "it holds modules from the kernel's package");
    await remakeReleasedInitrd(initrd.digest, source, task);
  }
  async function makeTools(): Promise<void> {
    await buildKitDisk(RELEASED_TOOLS, task);
  }
  return [() => remakeReleasedKernel(kernel.digest, task), makeInitrd, makeTools];
}

/** How to make each part of a finding's kit, in the order of `describeParts`. Run them in that order. */
export function listKitMakers(finding: Finding, found: Found, task: Task): Maker[] {
  const refuse: Maker = () => Promise.reject(new MultiverseError("setup", "the file has no recipe for it"));
  if (!finding.recipe && finding.manifest.versions.machine > 1) return [refuse, refuse, refuse];
  const makers = finding.recipe ? followRecipe(finding.recipe, task) : searchReleased(finding, found, task);
  return makers.map((make) => () => make().catch(explainDropped));
}
