// Decides which writable disks a system has. The code calls them drives, because a `Disk` is a read-only image.
import type { System } from "../compose/system.ts";
import { MOST_STORAGE_BYTES } from "../machine/storage.ts";

const MIB = 2 ** 20;

/**
 * One ext4 file system. A power cut loses what its journal has not committed, so each container has a drive of its
 * own, which also holds the volumes that no other container mounts. Shared volumes get a drive for each set of sharers.
 */
export interface Drive {
  index: number;
  /** In bytes. */
  size: number;
  /** The container whose own files are here. A drive of shared volumes has none. */
  owner?: string;
  /** Every container that mounts something from this drive. */
  users: string[];
  /** Indexes into `system.volumes`. A tmpfs, or a volume that is only ever mounted read-only, is on no drive. */
  volumes: number[];
}

/** A system that was stored before there were drives has none, and keeps its files in RAM. */
export function listDrives({ disk, containers, volumes }: System): Drive[] {
  if (disk === undefined) return [];
  const byUsers = new Map<string, Omit<Drive, "index" | "size">>(
    containers.map(({ name }) => [name, { owner: name, users: [name], volumes: [] }]),
  );
  volumes.forEach(({ name: volume, tmpfs }, index) => {
    const uses = containers.flatMap(({ name, mounts }) =>
      mounts.flatMap((mount) =>
        mount.type === "volume" && mount.volume === volume ? [{ name, mount }] : [],
      ),
    );
    if (tmpfs || uses.every(({ mount }) => mount.read_only)) return;
    const users = [...new Set(uses.map(({ name }) => name))];
    const drive = byUsers.get(users.join(" ")) ?? { users, volumes: [] };
    drive.volumes.push(index);
    byUsers.set(users.join(" "), drive);
  });
  const size = Math.min(disk, Math.floor(MOST_STORAGE_BYTES / byUsers.size / MIB) * MIB);
  return [...byUsers.values()].map((drive, index) => ({ ...drive, index, size }));
}

/** How many bytes all the drives take together. */
export function measureDrives(system: System): number {
  return listDrives(system).reduce((sum, { size }) => sum + size, 0);
}
