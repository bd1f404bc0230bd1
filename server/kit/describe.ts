// Reads a kit's recipe from the kit's own three files. The store therefore knows the recipe of every kit that it
// keeps, whichever release made the kit, and whether it was built here or imported.
import { readFileSync } from "node:fs";
import type { Disk } from "../image/disk.ts";
import { locateCpioMembers } from "./cpio.ts";
import { identifyKernel, type KernelPackage } from "./kernel.ts";
import { describeKitDisk, type ToolsRecipe } from "./kit-disk.ts";

/** How to make a kit again from Debian's archive, with no source of the release that first made it. */
export interface KitRecipe {
  kernel: KernelPackage;
  /** The initrd with the kernel's modules cut out, which leaves our own programs. */
  programs: Buffer;
  /** The modules that were cut out, in order, each with the offset in `programs` at which it goes back. */
  modules: { name: string; offset: number }[];
  tools: ToolsRecipe;
}

export function cutModules(initrd: Buffer): Pick<KitRecipe, "programs" | "modules"> {
  const pieces: Buffer[] = [];
  const modules: KitRecipe["modules"] = [];
  let [from, offset] = [0, 0];
  for (const member of locateCpioMembers(initrd)) {
    if (!member.name.endsWith(".ko")) continue;
    const name = /\0name=(\w+)\0/.exec(initrd.toString("latin1", member.start, member.end))?.[1];
    if (!name) continue;
    pieces.push(initrd.subarray(from, member.start));
    offset += member.start - from;
    modules.push({ name, offset });
    from = member.end;
  }
  return { programs: Buffer.concat([...pieces, initrd.subarray(from)]), modules };
}

/** The reverse of `cutModules`. `contents` has the bytes of each module, in the same order. */
export function insertModules(
  { programs, modules }: Pick<KitRecipe, "programs" | "modules">,
  contents: Buffer[],
): Buffer {
  const starts = [0, ...modules.map(({ offset }) => offset)];
  return Buffer.concat(
    starts.flatMap((start, index) => [
      programs.subarray(start, starts[index + 1]),
      ...contents.slice(index, index + 1),
    ]),
  );
}

/** `kernel` and `initrd` are paths. A kit that was not made from Debian's packages, as ours are, has no recipe. */
export function describeKit(kernel: string, initrd: string, disk: Disk): KitRecipe | undefined {
  const [kernelPackage, tools] = [identifyKernel(readFileSync(kernel)), describeKitDisk(disk)];
  return kernelPackage && tools && { kernel: kernelPackage, ...cutModules(readFileSync(initrd)), tools };
}
