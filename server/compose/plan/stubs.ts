// An instrumented program is linked against a stub of libvoidstar that records nothing, and its image often has
// that stub where the loader looks before /usr/lib. Ours is mounted over every such file. Unlike /etc/ld.so.preload,
// this works under musl too, and costs other programs nothing.
import { posix } from "node:path";
import type { Task } from "../../host/task.ts";
import type { Disk } from "../../image/disk.ts";
import { searchDisk } from "../../image/search-disk.ts";
import type { Container, Volume } from "../system.ts";
import { isWithin, openFiles } from "./container-files.ts";

const STUB_NAME = /^libvoidstar\.so(\.\d+)*$/;

/** The paths in each disk that have the stub's name, by the disk's digest. */
export async function searchForStubs(disks: Disk[], task: Task): Promise<Map<string, string[]>> {
  const found = new Map<string, string[]>();
  for (const disk of disks) found.set(disk.digest, await searchDisk(disk, STUB_NAME, task));
  return found;
}

/** The stubs that a container would see, in its image or in its mounts. */
export function planStubs(
  container: Container,
  volumes: Volume[],
  disks: Disk[],
  found: Map<string, string[]>,
): Container["stubs"] {
  const mounted = container.mounts.flatMap((mount) => {
    const content = mount.type === "volume" && volumes.find(({ name }) => name === mount.volume)?.content;
    if (!content) return [];
    if (mount.is_file) return STUB_NAME.test(posix.basename(mount.target)) ? mount.target : [];
    const folder = posix.join(content.path, mount.subpath);
    return (found.get(content.disk) ?? [])
      .filter((path) => isWithin(path, folder))
      .map((path) => posix.join(mount.target, posix.relative(folder, path)));
  });
  const paths = [...(found.get(container.image.disk) ?? []), ...mounted];
  if (paths.length === 0) return undefined;
  const files = openFiles(container, volumes, disks);
  const stubs = paths.filter((path) => files.find(path)?.type === "file").map(files.resolve);
  return stubs.length > 0 ? [...new Set(stubs)].sort() : undefined;
}
