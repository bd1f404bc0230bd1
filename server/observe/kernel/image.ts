// What a kernel's build says about it: the layout of its structs, and its symbols. None of it changes as it runs.
import { readFile } from "node:fs/promises";
import { LRUCache } from "lru-cache";
import { MultiverseError } from "../../../protocol/errors.ts";
import type { Hardware } from "../../machine/machine.ts";
import { findVdso } from "../../profile/binary.ts";
import { unlessMalformed } from "../../profile/cursor.ts";
import { parseElf } from "../../profile/elf.ts";
import { parseKernelSymbols } from "../../profile/symbols.ts";
import { type Field, indexBtf } from "./btf.ts";

export interface KernelImage {
  /** Throws if the kernel has no such field. */
  requireField(path: string): Field;
  hasField(path: string): boolean;
  findSymbol(name: string): number | undefined;
  requireSymbol(name: string): number;
  /** The name of the function that holds an address. */
  nameAddress(address: number): string | undefined;
  vdso?: Buffer;
}

/** The vDSO is two or three pages. */
const MOST_VDSO_BYTES = 64 << 10;
const images = new LRUCache<string, KernelImage>({ max: 2 });

function lacks(what: string): MultiverseError {
  return new MultiverseError(
    "setup",
    `Looking at the past needs ${what}, which this multiverse's kernel lacks. Use the default kernel.`,
  );
}

function memoize<Value>(find: (key: string) => Value): (key: string) => Value {
  const known = new Map<string, Value>();
  return (key) => {
    if (!known.has(key)) known.set(key, find(key));
    return known.get(key) as Value;
  };
}

/** `kallsyms` is the text of /proc/kallsyms. */
function parseImage(vmlinux: Buffer, kallsyms: string): KernelImage {
  const btf = unlessMalformed(() => parseElf(vmlinux))?.sections.get(".BTF")?.bytes;
  // The copy lets go of the rest of the file.
  const index = btf && unlessMalformed(() => indexBtf(Buffer.from(btf)));
  if (!index) throw lacks("its BTF (CONFIG_DEBUG_INFO_BTF)");
  const findField = memoize((path) => unlessMalformed(() => index(path)));
  const findFunction = parseKernelSymbols(kallsyms);
  const findSymbol = memoize((name) => {
    const [, hex] = new RegExp(`^([0-9a-f]{16}) . ${name}$`, "m").exec(kallsyms) ?? [];
    return hex ? Number(BigInt.asIntN(64, BigInt(`0x${hex}`))) : undefined;
  });
  const vdso = findVdso(vmlinux);
  return {
    hasField: (path) => findField(path) !== undefined,
    requireField(path) {
      const field = findField(path);
      if (!field) throw lacks(`the field ${path}`);
      return field;
    },
    findSymbol,
    requireSymbol(name) {
      const address = findSymbol(name);
      if (address === undefined) throw lacks(`the symbol ${name}`);
      return address;
    },
    nameAddress: (address) => findFunction(address + 2 ** 32)?.name,
    vdso: vdso && Buffer.from(vdso.subarray(0, MOST_VDSO_BYTES)),
  };
}

export async function loadKernelImage(
  { kit, kernel }: Hardware,
  readSymbols: () => Promise<string>,
): Promise<KernelImage> {
  const image = images.get(kit) ?? parseImage(await readFile(kernel), await readSymbols());
  images.set(kit, image);
  return image;
}
