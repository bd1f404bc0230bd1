// Paths inside the guest, and the Linux constants that the director's commands use.
// "Host" here means the guest's host side: the guest outside all containers.

export const CGROUPS = "/sys/fs/cgroup";
/** The parent of every container's cgroup. Its limits keep the agent alive whatever the containers do. */
export const WORKLOAD_CGROUP: string = `${CGROUPS}/workload`;
/** Holds the commands that run on the guest's host side. */
export const HOST_CGROUP: string = `${CGROUPS}/host`;
/** Holds an inspection's script, which runs while the other two cgroups are frozen. */
export const INSPECT_CGROUP: string = `${CGROUPS}/inspect`;

/** Holds each container's output folder. The agent turns whatever is written there into records. */
export const SINK = "/sink";
/** Holds a folder for each container, where the kernel writes the cores of its crashes. */
export const HOST_CORES = "/cores";
/** Holds libvoidstar and `multiverse-assert`, which come from the initrd. */
export const HOST_SDK = "/sdk";
export const HOST_TOOLS = "/tools/bin";

// Paths inside a container. They are in /dev, so that the container's own file system stays as its image made it.
export const TOOLS = "/dev/multiverse/bin";
export const CORES = "/dev/multiverse/cores";
export const STOP_FAULTS = "stop-faults";
export const OUTPUT_DIR = "/dev/multiverse/output";

export const findCgroup = (container: string): string => `${WORKLOAD_CGROUP}/${findCgroupName(container)}`;
/** The prefix keeps a container called `memory.max` apart from the cgroup's own files. */
export const findCgroupName = (container: string): string => `container-${container}`;
export const parseCgroupName = (name: string): string | undefined => /^container-(.+)/.exec(name)?.[1];
export const findContainerFolder = (container: string): string => `/containers/${container}`;
export const findVolumeFolder = (index: number): string => `/volumes/${index}`;
export const findDriveFolder = (index: number): string => `/drives/${index}`;
export const findDriveDevice = (index: number): string => `/dev/drive${index}`;

/** Flags of mount(2). */
export const MS = {
  RDONLY: 1,
  NOSUID: 2,
  NODEV: 4,
  NOEXEC: 8,
  REMOUNT: 32,
  BIND: 4096,
  REC: 1 << 14,
  PRIVATE: 1 << 18,
};
/** Flags of clone(2). */
export const CLONE = {
  NEWNS: 0x20000,
  NEWCGROUP: 0x2000000,
  NEWUTS: 0x4000000,
  NEWIPC: 0x8000000,
  NEWPID: 0x20000000,
};
export const SIGKILL = 9;

const CPU_PERIOD_MICROSECONDS = 100_000;

/** The text of cpu.max for a share of the CPU, or for no limit. */
export function formatCpuLimit(share: number | undefined): string {
  return `${share ? Math.max(1000, Math.round(share * CPU_PERIOD_MICROSECONDS)) : "max"} ${CPU_PERIOD_MICROSECONDS}`;
}
