// Page reclaim clears the accessed bit of a mapped page, and x86 Linux then skips the TLB flush. The CPU sets the bit
// again only once the page has left the TLB, and what the emulator's TLB holds depends on the host. So the kernel is
// patched to drop the page from the TLB whenever it clears that bit.
import { readFileSync } from "node:fs";
import { findBlob, remember, storeBlob } from "../host/cache.ts";
import type { Task } from "../host/task.ts";

const fromHex = (text: string): Buffer => Buffer.from(text.replaceAll(" ", ""), "hex");

/**
 * How `ptep_test_and_clear_young` and `ptep_clear_flush_young` read the entry at (%rdx), and leave unless its accessed
 * bit is set. %rsi still holds the page's address.
 */
const TEST = fromHex("02 83e020 740c");
/** `lock btrq $5, (%rdx); setc %al` */
const CLEAR = fromHex("f0480fba3205 0f92c0");
/** `andb $0xdf, (%rdx); invlpg (%rsi); setnc %al` */
const CLEAR_AND_FLUSH = fromHex("8022df 0f013e 0f93c0");
/** One for each of those two functions. Another compiler may write them differently. */
const PLACES = 2;

/** Patches a vmlinux in place, and gives the number of places that it patched. */
export function patchPageAging(vmlinux: Buffer): number {
  const wanted = Buffer.concat([TEST, CLEAR]);
  let count = 0;
  for (let at = vmlinux.indexOf(wanted); at >= 0; at = vmlinux.indexOf(wanted, at + 1), count++) {
    CLEAR_AND_FLUSH.copy(vmlinux, at + TEST.length);
  }
  return count;
}

/** From the digest of a kernel, gives that of the patched kernel. */
export async function loadPatchedKernel(vmlinux: string, task: Task): Promise<string> {
  type Patched = { digest: string; places: number };
  async function make(): Promise<Patched> {
    const bytes = readFileSync(findBlob(vmlinux));
    const places = patchPageAging(bytes);
    return { digest: await storeBlob(bytes), places };
  }
  const files = ({ digest }: Patched): string[] => [findBlob(digest)];
  const { digest, places } = await remember({ key: ["page-aging", 2, vmlinux], files, make }, task);
  if (places < PLACES)
    task.notice(
      "We could not patch this kernel's page reclaim, so a history in which memory runs short may fail to replay. " +
        "Give the system ample memory, or use one of Debian's kernels.",
    );
  return digest;
}
