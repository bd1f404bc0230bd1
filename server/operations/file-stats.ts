import type { DirectoryEntry } from "../../protocol/history.ts";

/** An action for `find`, whose output `parseStats` reads. "//" ends each path, since a path may hold newlines. */
export const PRINT_STATS = "-exec stat -c '%n//%f %s %u %g %Z' {} +";

export interface Stat {
  type: DirectoryEntry["type"];
  mode: number;
  size: number;
  owner: string;
  /** When the inode last changed, in seconds since 1970. */
  changed: number;
}

/** File types by the top four bits of a mode. */
const TYPES: Record<number, DirectoryEntry["type"]> = { 4: "directory", 8: "file", 10: "symlink" };

export function parseStats(text: string): Map<string, Stat> {
  const stats = new Map<string, Stat>();
  for (const [, path, hex, size, owner, changed] of text.matchAll(
    /(.*?)\/\/([0-9a-f]+) (\d+) (\d+ \d+) ([^\n]*)\n/gsy,
  )) {
    const mode = Number.parseInt(hex, 16);
    stats.set(path, {
      type: TYPES[mode >> 12] ?? "other",
      mode: mode & 0o7777,
      size: Number(size),
      owner,
      changed: Number(changed),
    });
  }
  return stats;
}
