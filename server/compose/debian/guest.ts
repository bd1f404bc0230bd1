import { truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../../protocol/errors.ts";
import { withScratch } from "../../host/cache.ts";
import type { Task } from "../../host/task.ts";
import { INSTALL_SCRIPT } from "../../image/debian/install-script.ts";
import { DEBIAN_PATH } from "../../image/debian/unpack.ts";
import type { Disk } from "../../image/disk.ts";
import { FIXED_TIME } from "../../image/tree.ts";
import { loadKit } from "../../kit/kit.ts";
import { type Boot, loadBoot, startAtBoot } from "../../machine/boot.ts";
import { type Command, encodeCommands } from "../../machine/commands.ts";
import { placeDisks } from "../../machine/disk-windows.ts";
import { findEmulator } from "../../machine/emulator.ts";
import { type Emulator, type Hardware, MACHINE_VERSION, type Machine } from "../../machine/machine.ts";
import { InstallLog } from "./log.ts";

/** An unpacked tree whose scripts are yet to run. */
export interface Staged {
  disk: Disk;
  /** The image's name in messages. */
  label: string;
  /** How many packages the tree has. */
  count: number;
}

/** In bytes. What the scripts write stays in RAM, and the host pays only for the pages that they touch. */
const MEMORY = 2 * 2 ** 30;
/** In virtual minutes. The slowest packages need well under one, and a script that waits for ever gets here quickly. */
const MAX_MINUTES = 10;
/** In bytes. A boot depends on the size of its disks' windows, and nearly every image fits this size, so they share a boot. */
const MIN_WINDOW = 2 ** 30;
const CGROUPS = "/sys/fs/cgroup";

/**
 * Runs on the guest's host side, with messages on stderr and a tar of the changes on stdout. The scripts get a PID
 * namespace, so that whatever they leave running ends before the changes are read.
 */
const SCRIPT = `set -e
mkdir -p /install/{lower,changes,root} /dev/{pts,shm}
cd /install
mount -t erofs -o ro,dax=always /dev/pmem1 lower
mount -t tmpfs -o size=75%,nr_inodes=0 changes changes
mkdir changes/{upper,work}
mount -t overlay -o lowerdir=lower,upperdir=changes/upper,workdir=changes/work,redirect_dir=off,metacopy=off root root
mount -t devpts devpts /dev/pts
mount -t tmpfs shm /dev/shm
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin; ln -s fd/1 /dev/stdout; ln -s fd/2 /dev/stderr
mount --rbind /dev root/dev
mount -t sysfs -o ro sysfs root/sys
ip link set lo up
env -i ${DEBIAN_PATH} unshare --pid --fork --root=root --mount-proc=/proc ${INSTALL_SCRIPT} >&2
echo "Saving the changes ..." >&2
tar --create --format=posix --sort=name --numeric-owner --xattrs --xattrs-include='*' --blocking-factor=128 -C changes/upper .`;

/** All of the guest's commands, which it gets at step 0. So nothing that the host does later can change the result. */
function listCommands(disks: Disk[]): Command[] {
  const program = encodeCommands([
    ["env", DEBIAN_PATH],
    ["exec", "/bin/bash", "-c", SCRIPT],
  ]);
  return [
    ["seed", new Uint8Array(32)],
    ["date", FIXED_TIME],
    ["hostname", "localhost"],
    ["disk", 1, placeDisks(disks)[1].gib],
    ["mount", "cgroup2", CGROUPS, "cgroup2", 0, ""],
    ["spawn", "install", "raw", CGROUPS, "", 0, program],
  ];
}

async function* followScript(machine: Machine, first: Command[], log: InstallLog): AsyncGenerator<Buffer> {
  const ns = MAX_MINUTES * 60e9;
  for (let commands = first; ; commands = []) {
    for (const step of await machine.run(encodeCommands(commands), {
      ns,
      types: ["stderr", "exited", "failed"],
    })) {
      for (const record of step.records) {
        if (record.type === "stdout") yield record.data;
        else if (record.type === "stderr") log.add(record.data);
        else if (record.type === "failed")
          throw new MultiverseError(
            "machine",
            `The guest could not begin to install packages: ${record.data}`,
          );
        else if (record.type === "exited" && record.value === 0) return;
        else if (record.type === "exited") throw log.explain("failed");
      }
      if (step.ns >= ns) throw log.explain(`did not end within ${MAX_MINUTES} virtual minutes`);
    }
  }
}

/** Boots a guest for this disk, or finds that boot in the cache. The disk's file grows, as a hole, to fill its window. */
async function loadGuest(staged: Disk, task: Task): Promise<[Emulator, Hardware, Boot]> {
  const { fingerprint, kernel, initrd, disk } = await loadKit(task);
  const emulator = await findEmulator(task);
  if (staged.size < MIN_WINDOW) truncateSync(staged.path, MIN_WINDOW);
  const disks = [disk, { ...staged, size: Math.max(staged.size, MIN_WINDOW) }];
  const hardware = { version: MACHINE_VERSION, memory: MEMORY, kit: fingerprint, kernel, initrd, disks };
  return [emulator, hardware, await loadBoot(emulator, hardware, task)];
}

/** Puts the usual boot in the cache, so that the guest can boot while the host is still unpacking. */
export function bootAhead(task: Task): Promise<void> {
  return withScratch(async (scratch) => {
    const path = join(scratch, "blank");
    writeFileSync(path, "");
    await loadGuest({ digest: "", size: 0, path }, task);
  });
}

/** Runs the packages' scripts in a VM, and yields a tar of what they changed, as an overlay's upper layer. */
export async function* runInstallScript(staged: Staged, task: Task): AsyncGenerator<Buffer> {
  const [emulator, hardware, boot] = await loadGuest(staged.disk, task);
  const machine = await startAtBoot(emulator, hardware, boot);
  const stop = (): void => void machine.close();
  task.signal?.addEventListener("abort", stop);
  try {
    task.signal?.throwIfAborted();
    yield* followScript(
      machine,
      listCommands(hardware.disks),
      new InstallLog(staged.label, staged.count, task),
    );
  } finally {
    task.signal?.removeEventListener("abort", stop);
    await machine.close();
  }
}
