import { posix } from "node:path";
import { type Container, type Mount, NETWORK_FILES, type System } from "../compose/system.ts";
import type { Command } from "../machine/commands.ts";
import {
  CGROUPS,
  CLONE,
  CORES,
  findContainerFolder,
  findVolumeFolder,
  HOST_CORES,
  HOST_SDK,
  HOST_TOOLS,
  MS,
  OUTPUT_DIR,
  SINK,
  TOOLS,
} from "./layout.ts";

export const NEW_NAMESPACES: number =
  CLONE.NEWNS | CLONE.NEWPID | CLONE.NEWUTS | CLONE.NEWIPC | CLONE.NEWCGROUP;

/** Where the guest's own root is mounted inside a new container, until everything has been bound from it. */
const HOST = "/dev/.host";
/** Mount flags that forbid set-uid programs, devices and execution. */
const DATA_ONLY = MS.NOSUID | MS.NODEV | MS.NOEXEC;
const DEVICES = ["null", "zero", "full", "random", "urandom", "tty"];
const PRIVILEGED_DEVICES = ["fuse", "kmsg"];
const TMPFS_FLAGS: Record<string, [flag: number, on: boolean]> = {
  ro: [MS.RDONLY, true],
  rw: [MS.RDONLY, false],
  nosuid: [MS.NOSUID, true],
  suid: [MS.NOSUID, false],
  noexec: [MS.NOEXEC, true],
  exec: [MS.NOEXEC, false],
  nodev: [MS.NODEV, true],
  dev: [MS.NODEV, true],
};
/** Options that mount(8) accepts and tmpfs itself would refuse. None of them matters in the guest. */
const IGNORED_TMPFS_OPTIONS = /^(defaults|(no)?(dir|rel|strict)?atime|a?sync|dirsync|(no)?mand|r?private)$/;

function mount(type: string, target: string, flags: number, options = ""): Command[] {
  return [
    ["mkdir", target],
    ["mount", type, target, type, flags, options],
  ];
}

function makeReadOnly(target: string): Command {
  return ["mount", "", target, "", MS.REMOUNT | MS.BIND | MS.RDONLY | MS.NODEV, ""];
}

function bindReadOnly(source: string, target: string): Command[] {
  return [["bind", source, target], makeReadOnly(target)];
}

export function mountTmpfs(target: string, options: string[]): Command[] {
  let flags = DATA_ONLY;
  for (const [flag, on] of options.filter((o) => Object.hasOwn(TMPFS_FLAGS, o)).map((o) => TMPFS_FLAGS[o])) {
    flags = on ? flags | flag : flags & ~flag;
  }
  const rest = options.filter(
    (option) => !Object.hasOwn(TMPFS_FLAGS, option) && !IGNORED_TMPFS_OPTIONS.test(option),
  );
  return mount("tmpfs", target, flags, rest.join(","));
}

// These three are folders on the guest's host side, which sharing.ts and life-cycle.ts mount before a container starts.

export const findTmpfsVolume = (name: string): string => `/run/tmpfs/${name}`;
/** The terminals of a container with `tty`. The agent opens the first before the container exists. */
export const findTerminals = (container: string): string => `/run/terminals/${container}`;

/** The folder that is the container's /dev/shm, if other containers may share it. */
export function findSharedMemory({ containers }: System, { name, ipc }: Container): string | undefined {
  if (ipc === "host") return "/run/shm-of-host";
  if (typeof ipc === "object") return `/run/shm-of/${ipc.shared_with}`;
  const isJoined = containers.some(
    (other) => typeof other.ipc === "object" && other.ipc.shared_with === name,
  );
  return isJoined ? `/run/shm-of/${name}` : undefined;
}

export function mountSharedMemory(target: string, { shm_size }: Container): Command[] {
  return mount("tmpfs", target, DATA_ONLY, `mode=1777,size=${shm_size}`);
}

export function mountTerminals(target: string): Command[] {
  return mount("devpts", target, MS.NOSUID | MS.NOEXEC, "newinstance,ptmxmode=0666,mode=0620,gid=5");
}

/** The source is made first, since an inspection may enter a container that has never started. */
function bindHostFolder(source: string, target: string): Command[] {
  return [
    ["mkdir", HOST + source],
    ["bind", HOST + source, target],
  ];
}

function mountFromCompose(system: System, entry: Mount): Command[] {
  if (entry.type === "tmpfs") return mountTmpfs(entry.target, entry.options);
  const index = system.volumes.findIndex(({ name }) => name === entry.volume);
  const folder = system.volumes[index]?.tmpfs ? findTmpfsVolume(entry.volume) : findVolumeFolder(index);
  const source = posix.join(HOST, folder, entry.subpath);
  const commands: Command[] = [["bind", source, entry.target]];
  if (!entry.is_file) commands.unshift(["mkdir", source]);
  if (entry.read_only) commands.push(makeReadOnly(entry.target));
  return commands;
}

/** The compose file's mounts, then our files in /etc, which a mount of the whole folder must not hide. */
function mountAll(system: System, { name, mounts, dangling = {} }: Container): Command[] {
  const follow = (target: string): string => dangling[target] ?? target;
  const ours = NETWORK_FILES.filter((path) => !mounts.some(({ target }) => target === path));
  return [
    ...mounts.flatMap((entry) => mountFromCompose(system, { ...entry, target: follow(entry.target) })),
    ...ours.map(
      (path): Command => [
        "bind",
        `${HOST}${findContainerFolder(name)}/${posix.basename(path)}`,
        follow(path),
      ],
    ),
  ];
}

function fillSharedMemory(system: System, container: Container): Command[] {
  if (container.ipc === "none") return [];
  const shared = findSharedMemory(system, container);
  return shared ? bindHostFolder(shared, "/dev/shm") : mountSharedMemory("/dev/shm", container);
}

/** No cgroup restricts devices. Instead /dev is mounted `nodev`, and each allowed device is bound into it. */
function fillDev(system: System, container: Container): Command[] {
  const { name, privileged, tty } = container;
  const devices = privileged ? [...DEVICES, ...PRIVILEGED_DEVICES] : DEVICES;
  return [
    ...devices.map((device): Command => ["bind", `${HOST}/dev/${device}`, `/dev/${device}`]),
    ...(tty ? bindHostFolder(findTerminals(name), "/dev/pts") : mountTerminals("/dev/pts")),
    ...fillSharedMemory(system, container),
    ...mount("mqueue", "/dev/mqueue", DATA_ONLY),
    ["symlink", "pts/ptmx", "/dev/ptmx"],
    ["symlink", "/proc/self/fd", "/dev/fd"],
    ...["stdin", "stdout", "stderr"].map(
      (name, fd): Command => ["symlink", `/proc/self/fd/${fd}`, `/dev/${name}`],
    ),
    ...bindReadOnly(HOST + HOST_TOOLS, TOOLS),
    ["mkdir", `${HOST}${SINK}/${name}`],
    ["own", `${HOST}${SINK}/${name}`, 0, 0, 0o777],
    ["bind", `${HOST}${SINK}/${name}`, OUTPUT_DIR],
    ["bind", `${HOST}${HOST_CORES}/${name}`, CORES],
  ];
}

function setSysctls({ sysctls }: Container): Command[] {
  return Object.entries(sysctls).map(([name, value]) => [
    "write",
    `/proc/sys/${name.replaceAll(".", "/")}`,
    value,
  ]);
}

/**
 * Commands that take a process with new namespaces into the container's file system and network. They change root
 * before they mount, so that the kernel resolves every target, symlinks included, inside the container.
 */
export function enterNewContainer(system: System, container: Container): Command[] {
  const { name, network, privileged } = container;
  const folder = findContainerFolder(name);
  const root = `${folder}/root`;
  const locked = DATA_ONLY | (privileged ? 0 : MS.RDONLY);
  return [
    ["join", `/run/netns/${"shared_with" in network ? network.shared_with : name}`],
    ["hostname", container.hostname],
    ["mount", "", "/", "", MS.REC | MS.PRIVATE, ""],
    ...mount("tmpfs", `${root}/dev`, MS.NOSUID | (privileged ? 0 : MS.NODEV), "mode=755,size=64m"),
    ["mkdir", root + HOST],
    ["pivot", root, root + HOST],
    ...mount("proc", "/proc", DATA_ONLY),
    ...mount("sysfs", "/sys", locked),
    ...mount("cgroup2", CGROUPS, locked),
    ...fillDev(system, container),
    ...bindReadOnly(`${HOST}${HOST_SDK}/libvoidstar.so`, "/usr/lib/libvoidstar.so"),
    // Programs look for this empty file to learn that they are in a container.
    ["write", `${HOST}/run/dockerenv`, ""],
    ...bindReadOnly(`${HOST}/run/dockerenv`, "/.dockerenv"),
    ...mountAll(system, container),
    ...(container.stubs ?? []).flatMap((stub) => bindReadOnly(`${HOST}${HOST_SDK}/libvoidstar.so`, stub)),
    ["detach", HOST],
    ["mkdir", container.working_dir],
    ...setSysctls(container),
    ...(privileged ? [] : ["/proc/sys", "/proc/sysrq-trigger"].flatMap((path) => bindReadOnly(path, path))),
    ...(container.read_only ? [makeReadOnly("/")] : []),
  ];
}
