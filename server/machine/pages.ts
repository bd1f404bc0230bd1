import { createHash } from "node:crypto";
import xxhash from "xxhash-wasm";
import { type GuestRam, PAGE_SIZE, type PageRun } from "./machine.ts";

/** Some pages of RAM, in order, and a hash of each. */
export interface PageHashes {
  pages: Uint32Array;
  hashes: BigUint64Array;
}

export const NO_PAGES: PageHashes = { pages: new Uint32Array(), hashes: new BigUint64Array() };

const { h64Raw } = await xxhash();

/** 64 bits are enough: a page's hash is only ever compared with that of the same page at another time. */
export function hashPage(page: Uint8Array): bigint {
  return h64Raw(page);
}

const ZERO_HASH = hashPage(new Uint8Array(PAGE_SIZE));

/** Reused, because the first touch of fresh memory costs more than the copy. */
const chunk = Buffer.alloc(256 * PAGE_SIZE);

/** Gives a function that finds a page's position, or -1. Ask it for pages in rising order. */
export function walkPages({ pages }: PageHashes): (page: number) => number {
  let at = 0;
  return (page) => {
    while (at < pages.length && pages[at] < page) at++;
    return pages[at] === page ? at : -1;
  };
}

/** Pages must be added in rising order. */
export function addToRuns(runs: PageRun[], page: number): void {
  const last = runs.at(-1);
  if (last && last.first + last.count === page) last.count++;
  else runs.push({ first: page, count: 1 });
}

export function listRuns({ pages }: Pick<PageHashes, "pages">): PageRun[] {
  const runs: PageRun[] = [];
  for (const page of pages) addToRuns(runs, page);
  return runs;
}

/**
 * Finds the pages that differ from `base`, in which a missing page is all zeros. The answer depends on the
 * content of RAM alone. The bytes given to `visit` last only for the call.
 */
export function scanPages(
  ram: Pick<GuestRam, "listWritten" | "read">,
  base: PageHashes,
  visit: (page: number, hash: bigint, bytes: Buffer) => void = () => {},
): PageHashes {
  const runs = ram.listWritten();
  const most = runs.reduce((sum, run) => sum + run.count, 0);
  const [pages, hashes] = [new Uint32Array(most), new BigUint64Array(most)];
  const findInBase = walkPages(base);
  let found = 0;
  for (const run of runs) {
    for (let first = run.first, left = run.count; left > 0; ) {
      const count = Math.min(left, chunk.length / PAGE_SIZE);
      ram.read(chunk.subarray(0, count * PAGE_SIZE), first * PAGE_SIZE);
      for (let i = 0; i < count; i++) {
        const bytes = chunk.subarray(i * PAGE_SIZE, (i + 1) * PAGE_SIZE);
        const hash = hashPage(bytes);
        const at = findInBase(first + i);
        if (hash === (at < 0 ? ZERO_HASH : base.hashes[at])) continue;
        pages[found] = first + i;
        hashes[found++] = hash;
        visit(first + i, hash, bytes);
      }
      first += count;
      left -= count;
    }
  }
  return { pages: pages.subarray(0, found), hashes: hashes.subarray(0, found) };
}

export function digestPages({ pages, hashes }: PageHashes): string {
  return createHash("sha256").update(pages).update(hashes).digest("hex");
}
