import { remember } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import type { Disk } from "./disk.ts";
import { findNamesInDisk } from "./read-disk.ts";

/** The paths in a disk whose last name fits the pattern. A search reads every folder, so its result is cached. */
export function searchDisk(disk: Disk, pattern: RegExp, task: Task): Promise<string[]> {
  const make = async (): Promise<string[]> => findNamesInDisk(disk, pattern);
  return remember({ key: ["names in a disk", 1, disk.digest, pattern.source], files: () => [], make }, task);
}
