import { findLastAtMost } from "./cursor.ts";

export interface Range {
  start: number;
  end: number;
}

export interface Named extends Range {
  name: string;
}

export type Lookup<T> = (address: number) => T | undefined;

/**
 * Makes a lookup of the range that holds an address. Among ranges with the same start, the last in the list
 * wins.
 */
export function indexRanges<T extends Range>(ranges: T[]): Lookup<T> {
  const sorted = ranges.toSorted((a, b) => a.start - b.start);
  return (address) => {
    const range = sorted[findLastAtMost(sorted.length, (index) => sorted[index].start, address)];
    return range && address < range.end ? range : undefined;
  };
}

/**
 * Parses /proc/kallsyms. The kernel and its modules lie in the top 2 GiB, so the low 32 bits identify an
 * address.
 */
export function parseKernelSymbols(kallsyms: string): Lookup<Named> {
  const lines = [...kallsyms.matchAll(/^ffffffff([0-9a-f]{8}) [tTwW] (\S+)/gm)];
  return indexRanges(
    lines.map(([, start, name]) => ({ start: Number.parseInt(start, 16), end: 2 ** 32, name })),
  );
}

/** V8 names a function once for each tier that compiles it: `JS:*name file:1:2`, `LazyCompile:~name …`. */
const V8_TIER = /^(?:JS|LazyCompile|Function|InterpretedFunction|Script|Eval):[*~^+]?/;

/** Parses a /tmp/perf-PID.map. A runtime reuses addresses, so a later line wins. */
export function parsePerfMap(text: string): Lookup<Named> {
  const entries = [...text.matchAll(/^(?:0x)?([0-9a-f]+) (?:0x)?([0-9a-f]+) (.+)$/gim)].map((line): Named => {
    const start = Number.parseInt(line[1], 16);
    const name = line[3].replace(V8_TIER, "").replace(/^ /, "(anonymous) ");
    return { start, end: start + Number.parseInt(line[2], 16), name };
  });
  return (address) => entries.findLast(({ start, end }) => start <= address && address < end);
}
