import { posix } from "node:path";
import type { Disk } from "../../image/disk.ts";
import {
  type DiskEntry,
  findInDisk,
  followLinks,
  listInDisk,
  readFromDisk,
  readLinkInDisk,
} from "../../image/read-disk.ts";
import { MAX_SYMLINKS } from "../../image/tree.ts";
import type { Container, Volume } from "../system.ts";

/** A container's files as they are when it starts: its image, with its mounts on top. Symlinks lead across mounts. */
export interface ContainerFiles {
  /** The sorted names in a folder. A path that is no folder has none. */
  list(folder: string): string[];
  find(path: string): DiskEntry | undefined;
  read(path: string): Buffer | undefined;
  /** Where a path leads once every symlink is followed, whether or not anything is there. */
  resolve(path: string): string;
}

export function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(posix.join(folder, "/"));
}

export function openFiles(
  container: Pick<Container, "image" | "mounts">,
  volumes: Volume[],
  disks: Disk[],
): ContainerFiles {
  const findDisk = (digest: string | undefined) => disks.find((disk) => disk.digest === digest);
  const image = findDisk(container.image.disk);
  const mounts = container.mounts.map((mount) => ({
    ...mount,
    target: image ? followLinks(image, mount.target) : mount.target,
  }));

  /** The disk that holds a path without symlinks, and the path within it. */
  function locate(path: string): [Disk, string] | undefined {
    const mount = mounts.findLast(({ target }) => isWithin(path, target));
    if (!mount) return image && [image, path];
    if (mount.type === "tmpfs") return undefined;
    const content = volumes.find(({ name }) => name === mount.volume)?.content;
    const disk = findDisk(content?.disk);
    const rest = posix.relative(mount.target, path);
    return disk && content && [disk, posix.join(content.path, mount.subpath, rest)];
  }

  function resolve(path: string): string {
    const pending = path.split("/").reverse();
    let [walked, symlinks] = ["/", 0];
    for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
      const next = posix.join(walked, name);
      const location = locate(next);
      const target = location && symlinks < MAX_SYMLINKS ? readLinkInDisk(...location) : undefined;
      if (target === undefined) {
        walked = next;
        continue;
      }
      symlinks++;
      if (target.startsWith("/")) walked = "/";
      pending.push(...target.split("/").reverse());
    }
    return walked;
  }

  function visit<T>(path: string, read: (disk: Disk, path: string) => T | undefined): T | undefined {
    const location = locate(resolve(path));
    return location && read(...location);
  }

  return {
    resolve,
    find: (path) => visit(path, findInDisk),
    read: (path) => visit(path, readFromDisk),
    list(path) {
      const folder = resolve(path);
      const mounted = mounts
        .filter(({ target }) => isWithin(target, folder))
        .map(({ target }) => posix.relative(folder, target).split("/")[0]);
      return [...new Set([...(visit(folder, listInDisk) ?? []), ...mounted])].filter(Boolean).sort();
    },
  };
}
