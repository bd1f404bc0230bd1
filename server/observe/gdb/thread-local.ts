// Finds thread-local variables, such as errno, under glibc and musl. A native gdb would ask glibc's libthread_db.
import type { Process } from "../process.ts";

const PT_TLS = 7;
/** Byte offsets in the dynamic linker's `struct link_map`, of which each loaded file has one. */
const LINK = { dynamic: 16, previous: 32 };
const MOST_LIBRARIES = 4096;

/** The dynamic linker numbers the files that have thread-local variables from 1, as it loads them. */
async function numberModule(process: Process, link: number): Promise<number> {
  const { memory, guest } = process;
  let number = 1;
  let earlier = memory.word(link + LINK.previous);
  for (let left = MOST_LIBRARIES; earlier > 0 && left > 0; left--) {
    const mapping = process.findMapping(memory.word(earlier + LINK.dynamic));
    const binary = mapping && (await guest.binaries.open(process, mapping));
    if (binary?.elf?.segments.some(({ type }) => type === PT_TLS)) number++;
    earlier = memory.word(earlier + LINK.previous);
  }
  return number;
}

/** Gives the address of a thread's variables of one file, unless the thread has yet to use them. */
export async function findThreadLocals(
  process: Process,
  fsBase: number,
  link: number,
): Promise<number | undefined> {
  const { memory } = process;
  const table = memory.word(fsBase + 8);
  // glibc's entries are two words, and the second word of its table is unused. musl's are one.
  const entryBytes = memory.word(table + 8) > 0 ? 8 : 16;
  const address = memory.word(table + entryBytes * (await numberModule(process, link)));
  return address > 0 ? address : undefined;
}
