// The kernel describes each system call for its own tracing, so we need no table of ours.
import type { KernelImage } from "./image.ts";
import type { Kernel } from "./kernel.ts";

export interface Syscall {
  name: string;
  /** Each has its name and its type in C, such as `const char *`. */
  parameters: { name: string; type: string }[];
}

const MOST_SYSCALLS = 1024;
const MOST_PARAMETERS = 6;
const MOST_TEXT_BYTES = 64;
/** The calls whose names in the kernel's source are not those of the manual. */
const MANUAL_NAMES: Record<string, string> = {
  newstat: "stat",
  newlstat: "lstat",
  newfstat: "fstat",
  newuname: "uname",
  sendfile64: "sendfile",
  umount: "umount2",
};

const tables = new WeakMap<KernelImage, Map<number, Syscall>>();

function readSyscall(kernel: Kernel, number: number): Syscall {
  const { memory } = kernel;
  const table = memory.word(kernel.image.findSymbol("syscalls_metadata") ?? Number.NaN);
  const entry = number >= 0 && number < MOST_SYSCALLS ? memory.word(table + 8 * number) : 0;
  const isOwn = entry < 0 && kernel.get(entry, "syscall_metadata.syscall_nr") === number;
  if (!isOwn)
    return { name: `syscall_${number}`, parameters: Array(MOST_PARAMETERS).fill({ name: "", type: "long" }) };
  const name = memory.text(kernel.get(entry, "syscall_metadata.name"), MOST_TEXT_BYTES).replace(/^sys_/, "");
  const readText = (array: string, index: number): string =>
    memory.text(memory.word(kernel.get(entry, `syscall_metadata.${array}`) + 8 * index), MOST_TEXT_BYTES);
  const length = Math.min(kernel.get(entry, "syscall_metadata.nb_args"), MOST_PARAMETERS);
  return {
    name: Object.hasOwn(MANUAL_NAMES, name) ? MANUAL_NAMES[name] : name,
    parameters: Array.from({ length }, (_, index) => ({
      name: readText("args", index),
      type: readText("types", index),
    })),
  };
}

export function describeSyscall(kernel: Kernel, number: number): Syscall {
  const table = tables.get(kernel.image) ?? new Map<number, Syscall>();
  tables.set(kernel.image, table);
  const syscall = table.get(number) ?? readSyscall(kernel, number);
  if (number >= 0 && number < MOST_SYSCALLS) table.set(number, syscall);
  return syscall;
}
