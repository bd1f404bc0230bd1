import { createHash } from "node:crypto";
import { posix } from "node:path";
import type { Command } from "../machine/commands.ts";
import { placeDisks } from "../machine/qemu-arguments.ts";
import type { Container, Ownership } from "../system/system.ts";
import {
  CGROUPS,
  CORES,
  findCgroup,
  findContainerFolder,
  findVolumeFolder,
  formatCpuLimit,
  HOST_CGROUP,
  HOST_CORES,
  HOST_SDK,
  HOST_TOOLS,
  INSPECT_CGROUP,
  MS,
  OUTPUT_DIR,
  SINK,
  STOP_FAULTS,
  TOOLS,
  WORKLOAD_CGROUP,
} from "./layout.ts";
import { listNetworkScript } from "./network.ts";
import { spawnHostScript } from "./shell.ts";
import type { World } from "./state.ts";

const MAX_PROCESSES = 8192;
/** Twice the kernel's own measure, so that a fork bomb leaves it room for a command on the host side. */
const RAM_PER_PROCESS = 256 << 10;
/** Kept from the containers, for the agent and for looking at a guest that is full. */
const RESERVED_KIB = 32 << 10;
const RLIMIT_CORE = 4;

/** The agent passes a write to `.control` on to the director. The sleep lets the network mend first. */
const STOP_FAULTS_SCRIPT = `#!${TOOLS}/bash
[[ $1 =~ ^[0-9]{1,7}([.][0-9]+)?$ ]] || { echo "usage: $0 SECONDS" >&2; exit 2; }
echo "stop_faults $1" >>${OUTPUT_DIR}/.control
exec ${TOOLS}/sleep 0.1
`;

export function reseed(bytes: string): Command {
  return ["seed", createHash("sha256").update(bytes).digest()];
}

/**
 * DAX maps files straight from the disk. That keeps them out of snapshots, and out of page reclaim, whose
 * unflushed accessed bits would let the size of QEMU's TLB, which follows host time, into history.
 */
function mountDisks({ disks }: World): Command[] {
  return placeDisks(disks).flatMap(({ gib }, index): Command[] =>
    index === 0
      ? []
      : [
          ["disk", index, gib],
          ["mkdir", `/disks/${index}`],
          ["mount", `/dev/pmem${index}`, `/disks/${index}`, "erofs", MS.RDONLY, "dax=always"],
        ],
  );
}

function findDiskFolder({ disks }: World, digest: string): string {
  return `/disks/${disks.findLastIndex((disk) => disk.digest === digest)}`;
}

/** Makes `target` a writable folder in RAM that starts as `lower`, or empty. */
function mountWritable(target: string, root: Ownership, lower: string | undefined, flags: number): Command[] {
  const [upper, work, link] = ["upper", "work", "lower"].map((part) => `/state${target}/${part}`);
  const folder: Command[] = [
    ["mkdir", upper],
    ["own", upper, root.uid, root.gid, root.mode],
  ];
  if (!lower) return [...folder, ["bind", upper, target]];
  return [
    ...folder,
    ["mkdir", work],
    ["mkdir", target],
    // The link keeps commas and colons in a user's path out of the mount options.
    ["symlink", lower, link],
    [
      "mount",
      "overlay",
      target,
      "overlay",
      flags,
      `lowerdir=${link},upperdir=${upper},workdir=${work},redirect_dir=on`,
    ],
  ];
}

function createCgroups({ system }: World): Command[] {
  const processes = Math.min(MAX_PROCESSES, system.memory / RAM_PER_PROCESS);
  return [
    ["mount", "cgroup2", CGROUPS, "cgroup2", 0, ""],
    ["write", `${CGROUPS}/cgroup.subtree_control`, "+cpu +memory +pids"],
    ["mkdir", HOST_CGROUP],
    ["mkdir", INSPECT_CGROUP],
    ["mkdir", WORKLOAD_CGROUP],
    ["write", `${WORKLOAD_CGROUP}/cgroup.subtree_control`, "+cpu +memory +pids"],
    ["write", `${WORKLOAD_CGROUP}/pids.max`, `${processes}`],
    ["write", `${HOST_CGROUP}/pids.max`, `${processes}`],
  ];
}

/** Cores are RAM, so a crash loop must not fill the guest with them. */
function keepCores({ system }: World): Command[] {
  return [
    ["mkdir", HOST_CORES],
    ["mount", "cores", HOST_CORES, "tmpfs", MS.NODEV, "size=25%,mode=755"],
    ...system.containers.flatMap(({ name }): Command[] => [
      ["mkdir", `${HOST_CORES}/${name}`],
      ["own", `${HOST_CORES}/${name}`, 0, 0, 0o777],
    ]),
    ["write", "/proc/sys/kernel/core_pattern", `${CORES}/core.%p`],
    ["write", "/proc/sys/fs/suid_dumpable", "2"],
    // Every process inherits these two. The default filter leaves out DAX mappings, which hold a program's variables.
    ["write", "/proc/self/coredump_filter", "0xb3"],
    ["limit", RLIMIT_CORE, -1, -1],
  ];
}

function createContainer(world: World, container: Container): Command[] {
  const { name, image, memory_limit, pids_limit, cpu_limit } = container;
  const [folder, cgroup] = [findContainerFolder(name), findCgroup(name)];
  const limits = {
    "memory.max": memory_limit,
    "pids.max": pids_limit,
    "cpu.max": cpu_limit && formatCpuLimit(cpu_limit),
  };
  const flags = container.privileged ? 0 : MS.NODEV;
  return [
    ...mountWritable(`${folder}/root`, image.root, findDiskFolder(world, image.disk), flags),
    ["write", `${folder}/hosts`, container.hosts],
    ["write", `${folder}/hostname`, `${container.hostname}\n`],
    // Nothing listens there, so a name that /etc/hosts lacks fails at once.
    ["write", `${folder}/resolv.conf`, "nameserver 127.0.0.11\noptions ndots:0 timeout:1 attempts:1\n"],
    ["mkdir", cgroup],
    ...Object.entries(limits).flatMap(([file, limit]): Command[] =>
      limit ? [["write", `${cgroup}/${file}`, `${limit}`]] : [],
    ),
  ];
}

function spawnScript(world: World): Command {
  const script = [
    "set -e",
    ...listNetworkScript(world.system),
    "while read -r name kib _; do",
    `  [ $name != MemAvailable: ] || echo $((kib - ${RESERVED_KIB}))K >${WORKLOAD_CGROUP}/memory.max`,
    "done </proc/meminfo",
  ].join("\n");
  return spawnHostScript({ role: "prepare" }, script);
}

/** From a freshly booted guest to one in which containers can start, once the script has exited. */
export function prepareGuest(world: World): Command[] {
  const { system } = world;
  return [
    reseed(`seed ${world.seed}`),
    ["date", system.start_date],
    ["hostname", "multiverse"],
    ["write", "/proc/sys/net/ipv6/conf/default/disable_ipv6", "1"],
    ["write", "/proc/sys/vm/max_map_count", "262144"],
    ["write", "/proc/sys/vm/overcommit_memory", "1"],
    ["mkdir", "/dev/pts"],
    ["mount", "devpts", "/dev/pts", "devpts", 0, "ptmxmode=0666"],
    ["symlink", "/proc/self/fd", "/dev/fd"],
    ...["stdin", "stdout", "stderr"].map(
      (name, fd): Command => ["symlink", `/proc/self/fd/${fd}`, `/dev/${name}`],
    ),
    ["mkdir", SINK],
    ["sink", SINK],
    ["mkdir", "/state"],
    // Files are RAM too. A full disk is easier to understand than every process being killed.
    ["mount", "state", "/state", "tmpfs", MS.NODEV, "size=75%,nr_inodes=0,mode=755"],
    // So that a script can name our bash by one path on both sides.
    ["mkdir", posix.dirname(TOOLS)],
    ["symlink", HOST_TOOLS, TOOLS],
    ["write", `${HOST_TOOLS}/${STOP_FAULTS}`, STOP_FAULTS_SCRIPT],
    ["own", `${HOST_TOOLS}/${STOP_FAULTS}`, 0, 0, 0o755],
    ["bind", `${HOST_SDK}/multiverse-assert`, `${HOST_TOOLS}/multiverse-assert`],
    ...keepCores(world),
    ...createCgroups(world),
    ...mountDisks(world),
    ...system.volumes.flatMap(({ root, content }, index) => {
      const lower = content && findDiskFolder(world, content.disk) + content.path;
      return mountWritable(findVolumeFolder(index), root, lower, MS.NODEV);
    }),
    ...system.containers.flatMap((container) => createContainer(world, container)),
    spawnScript(world),
  ];
}
