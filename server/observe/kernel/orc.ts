// Unwinds the kernel's stacks by its own ORC tables (Documentation/arch/x86/orc-unwinder.rst in Linux).
import { findLastAtMost } from "../../profile/cursor.ts";
import type { KernelImage } from "./image.ts";
import type { Kernel } from "./kernel.ts";

export interface KernelRegisters {
  ip: number;
  sp: number;
  bp: number;
}

interface Entry {
  spOffset: number;
  bpOffset: number;
  spBase: number;
  bpBase: number;
  type: number;
}

const BASE = { PREVIOUS_SP: 1, BP: 4, SP: 5, BP_INDIRECT: 8, SP_INDIRECT: 9 };
const TYPE = { CALL: 2, REGISTERS: 3 };
const ENTRY_BYTES = 6;
const MOST_FRAMES = 64;
const MOST_MODULES = 256;

const entries = new WeakMap<KernelImage, Map<number, Entry | undefined>>();

/** Each table is a sorted array of addresses, each relative to its own place, and an array of entries. */
function listTables(kernel: Kernel, ip: number): { addresses: number; entries: number; count: number }[] {
  const { requireSymbol, findSymbol } = kernel.image;
  const addresses = findSymbol("__start_orc_unwind_ip");
  if (addresses === undefined) return [];
  if (ip < requireSymbol("_etext")) {
    const count = (requireSymbol("__stop_orc_unwind_ip") - addresses) / 4;
    return [{ addresses, entries: requireSymbol("__start_orc_unwind"), count }];
  }
  return kernel.list(requireSymbol("modules"), "module.list", MOST_MODULES).map((module) => ({
    addresses: kernel.get(module, "module.arch.orc_unwind_ip"),
    entries: kernel.get(module, "module.arch.orc_unwind"),
    count: kernel.get(module, "module.arch.num_orcs"),
  }));
}

/** Before Linux 6.4 the types were numbered from a call, and an entry without one had no base for its stack pointer. */
function readType({ image }: Kernel, entry: Buffer): number {
  if (!image.hasField("orc_entry.end")) return entry[5] & 7;
  return (entry[4] & 15) === 0 ? 0 : TYPE.CALL + (entry[5] & 3);
}

function readEntry(kernel: Kernel, ip: number): Entry | undefined {
  for (const { addresses, entries, count } of listTables(kernel, ip)) {
    const findStart = (index: number): number =>
      addresses + 4 * index + kernel.memory.signed(addresses + 4 * index, 4);
    const index = findLastAtMost(count, findStart, ip);
    const bytes = index < 0 ? undefined : kernel.memory.read(entries + ENTRY_BYTES * index, ENTRY_BYTES);
    const type = bytes && readType(kernel, bytes);
    // An entry without a type closes a stretch of code, so the address is another module's.
    if (!bytes || !type) continue;
    const [spOffset, bpOffset] = [bytes.readInt16LE(0), bytes.readInt16LE(2)];
    return { spOffset, bpOffset, spBase: bytes[4] & 15, bpBase: bytes[4] >> 4, type };
  }
  return undefined;
}

function findEntry(kernel: Kernel, ip: number): Entry | undefined {
  const known = entries.get(kernel.image) ?? new Map();
  entries.set(kernel.image, known);
  if (!known.has(ip)) known.set(ip, readEntry(kernel, ip));
  return known.get(ip);
}

function findCallerSp({ memory }: Kernel, { spBase, spOffset }: Entry, { sp, bp }: KernelRegisters): number {
  if (spBase === BASE.SP) return sp + spOffset;
  if (spBase === BASE.BP) return bp + spOffset;
  if (spBase === BASE.SP_INDIRECT) return memory.word(sp) + spOffset;
  return spBase === BASE.BP_INDIRECT ? memory.word(bp + spOffset) : Number.NaN;
}

/** Gives an address within each function on the stack, innermost first. The walk ends where the program's code begins. */
export function unwindKernel(kernel: Kernel, start: KernelRegisters): number[] {
  const addresses: number[] = [];
  for (let now = start; now.ip < 0 && addresses.length < MOST_FRAMES; ) {
    addresses.push(now.ip);
    const entry = findEntry(kernel, now.ip);
    if (!entry) break;
    const sp = findCallerSp(kernel, entry, now);
    if (entry.type === TYPE.REGISTERS) {
      const [ip, saved, bp] = ["ip", "sp", "bp"].map((name) => kernel.get(sp, `pt_regs.${name}`));
      now = { ip, sp: saved, bp };
    } else if (entry.type === TYPE.CALL) {
      const base = { [BASE.PREVIOUS_SP]: sp, [BASE.BP]: now.bp }[entry.bpBase];
      const bp = base === undefined ? now.bp : kernel.memory.word(base + entry.bpOffset);
      // A return address may already belong to the next function, so the caller is looked up one byte earlier.
      now = { ip: kernel.memory.word(sp - 8) - 1, sp, bp };
    } else break;
  }
  return addresses;
}
