import { createHash } from "node:crypto";
import { posix } from "node:path";
import type { Container } from "../compose/system.ts";
import type { Command } from "../machine/commands.ts";
import { placeDisks } from "../machine/disk-windows.ts";
import { listDrives } from "./drives.ts";
import {
  CGROUPS,
  CORES,
  findCgroup,
  findContainerFolder,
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
import { createWritables } from "./writable.ts";

const MAX_PROCESSES = 8192;
/** In bytes. It is twice what the kernel assumes, so that a fork bomb leaves room for a command on the host side. */
const RAM_PER_PROCESS = 256 << 10;
/** RAM that containers may not use, so that the agent and inspections still work when the guest is full. */
const RESERVED_KIB = 32 << 10;
const RLIMIT_CORE = 4;

/** The agent passes a write to `.control` on to the director. The sleep gives network faults time to end. */
const STOP_FAULTS_SCRIPT = `#!${TOOLS}/bash
[[ $1 =~ ^[0-9]{1,7}([.][0-9]+)?$ ]] || { echo "usage: $0 SECONDS" >&2; exit 2; }
echo "stop_faults $1" >>${OUTPUT_DIR}/.control
exec ${TOOLS}/sleep 0.1
`;

/** Reseeds the guest kernel's random numbers. */
export function reseed(bytes: string): Command {
  return ["seed", createHash("sha256").update(bytes).digest()];
}

/**
 * Mounts every image but the kit's. With DAX, files are mapped straight from the image and not copied into the page
 * cache, which keeps them out of snapshots.
 */
function mountImages({ disks, system }: World): Command[] {
  // The storage of the drives, if there is any, is the first pmem device.
  const firstDevice = listDrives(system).length > 0 ? 1 : 0;
  return placeDisks(disks).flatMap(({ gib }, index): Command[] =>
    index === 0
      ? []
      : [
          ["disk", index, gib],
          ["mkdir", `/disks/${index}`],
          ["mount", `/dev/pmem${firstDevice + index}`, `/disks/${index}`, "erofs", MS.RDONLY, "dax=always"],
        ],
  );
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

/** Turns on core dumps. They are kept in RAM, so a limit stops a crash loop from filling the guest. */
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
    // Without this the kernel logs only traps, and nothing would show that a child process had aborted.
    ["write", "/proc/sys/kernel/print-fatal-signals", "1"],
    // Every process inherits the next two settings. The default filter leaves out DAX mappings, which hold a program's variables.
    ["write", "/proc/self/coredump_filter", "0xb3"],
    ["limit", RLIMIT_CORE, -1, -1],
  ];
}

function createContainer(container: Container): Command[] {
  const { name, memory_limit, pids_limit, cpu_limit } = container;
  const [folder, cgroup] = [findContainerFolder(name), findCgroup(name)];
  const limits = {
    "memory.max": memory_limit,
    "pids.max": pids_limit,
    "cpu.max": cpu_limit && formatCpuLimit(cpu_limit),
  };
  return [
    ["write", `${folder}/hosts`, container.hosts],
    ["write", `${folder}/hostname`, `${container.hostname}\n`],
    // This is the address of Docker's name server, at which the agent answers.
    ["write", `${folder}/resolv.conf`, "nameserver 127.0.0.11\noptions ndots:0 timeout:1 attempts:1\n"],
    ["mkdir", cgroup],
    ...Object.entries(limits).flatMap(([file, limit]): Command[] =>
      limit ? [["write", `${cgroup}/${file}`, `${limit}`]] : [],
    ),
  ];
}

/** Starts the script that builds the networks, and limits the containers to the RAM that is left. */
function spawnPreparation(world: World): Command {
  const script = [
    "set -e",
    ...listNetworkScript(world.system),
    "while read -r name kib _; do",
    `  [ $name != MemAvailable: ] || echo $((kib - ${RESERVED_KIB}))K >${WORKLOAD_CGROUP}/memory.max`,
    "done </proc/meminfo",
  ].join("\n");
  return spawnHostScript({ role: "prepare" }, script);
}

/** Commands that prepare a freshly booted guest. Containers can start once the last, a script, has exited. */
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
    // This link gives our tools the same path on the host side as inside containers.
    ["mkdir", posix.dirname(TOOLS)],
    ["symlink", HOST_TOOLS, TOOLS],
    ["write", `${HOST_TOOLS}/${STOP_FAULTS}`, STOP_FAULTS_SCRIPT],
    ["own", `${HOST_TOOLS}/${STOP_FAULTS}`, 0, 0, 0o755],
    ["bind", `${HOST_SDK}/multiverse-assert`, `${HOST_TOOLS}/multiverse-assert`],
    ...keepCores(world),
    ...createCgroups(world),
    ...mountImages(world),
    ...createWritables(world),
    ...system.containers.flatMap(createContainer),
    spawnPreparation(world),
  ];
}
