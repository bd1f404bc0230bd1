import { createHash } from "node:crypto";
import xxhash from "xxhash-wasm";
import { type GuestRam, PAGE_SIZE, type PageRun } from "./machine.ts";

/** The numbers of some pages of RAM, in rising order, and a hash of each page. */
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

/** This buffer is reused, because the first touch of fresh memory costs more than the copy. */
const chunk = Buffer.alloc(256 * PAGE_SIZE);

/** Adds a page to a list of runs. Pages must be added in rising order. */
export function addToRuns(runs: PageRun[], page: number): void {
  const last = runs.at(-1);
  if (last && last.first + last.count === page) last.count++;
  else runs.push({ first: page, count: 1 });
}

export function listRuns({ pages }: { pages: Iterable<number> }): PageRun[] {
  const runs: PageRun[] = [];
  for (const page of pages) addToRuns(runs, page);
  return runs;
}

/** Joins lists of runs, which may overlap, into one list in rising order. */
export function mergeRuns(...lists: PageRun[][]): PageRun[] {
  const merged: PageRun[] = [];
  for (const { first, count } of lists.flat().sort((a, b) => a.first - b.first)) {
    const last = merged.at(-1);
    if (last && first <= last.first + last.count)
      last.count = Math.max(last.count, first + count - last.first);
    else merged.push({ first, count });
  }
  return merged;
}

/** Reads and hashes each page of the runs. The bytes given to `visit` last only for the call. */
export function visitPages(
  ram: Pick<GuestRam, "read">,
  runs: PageRun[],
  visit: (page: number, hash: bigint, bytes: Buffer) => void,
): void {
  for (const run of runs) {
    for (let first = run.first, left = run.count; left > 0; ) {
      const count = Math.min(left, chunk.length / PAGE_SIZE);
      ram.read(chunk.subarray(0, count * PAGE_SIZE), first * PAGE_SIZE);
      for (let i = 0; i < count; i++) {
        const bytes = chunk.subarray(i * PAGE_SIZE, (i + 1) * PAGE_SIZE);
        visit(first + i, hashPage(bytes), bytes);
      }
      first += count;
      left -= count;
    }
  }
}

/** Gives a function that finds a page's hash in `base`, where a missing page is all zeros. Ask it in rising order. */
export function walkHashes(base: PageHashes): (page: number) => bigint {
  let at = 0;
  return (page) => {
    while (at < base.pages.length && base.pages[at] < page) at++;
    return base.pages[at] === page ? base.hashes[at] : ZERO_HASH;
  };
}

/** Finds the pages that differ from `base`. The answer depends on the content of RAM alone. */
export function scanPages(
  ram: Pick<GuestRam, "listWritten" | "read">,
  base: PageHashes,
  visit: (page: number, hash: bigint, bytes: Buffer) => void = () => {},
): PageHashes {
  const runs = ram.listWritten();
  const most = runs.reduce((sum, run) => sum + run.count, 0);
  const [pages, hashes] = [new Uint32Array(most), new BigUint64Array(most)];
  const findInBase = walkHashes(base);
  let found = 0;
  visitPages(ram, runs, (page, hash, bytes) => {
    if (hash === findInBase(page)) return;
    pages[found] = page;
    hashes[found++] = hash;
    visit(page, hash, bytes);
  });
  return { pages: pages.subarray(0, found), hashes: hashes.subarray(0, found) };
}

export function digestPages({ pages, hashes }: PageHashes): string {
  return createHash("sha256").update(pages).update(hashes).digest("hex");
}
