import { createHash } from "node:crypto";
import type { FaultChoice, FaultName } from "../../protocol/faults.ts";
import type { Disk } from "../image/disk.ts";
import type { Kernel } from "../kit/kernel-package.ts";

/**
 * A compose project with everything decided. It is plain JSON, holds no host path, and is hashed into the
 * identity of a multiverse: whatever is in here is an input to history. Durations are in seconds.
 */
export interface System {
  /** Guest RAM in bytes, a multiple of 1 MiB. */
  memory: number;
  /** The size of each writable disk, in bytes, a multiple of 1 MiB. A system stored without it keeps its files in RAM. */
  disk?: number;
  /** The guest's date when set-up begins, in seconds since 1970. */
  start_date: number;
  /** The types and kinds of fault that are injected at random once set-up completes. */
  faults: FaultChoice[];
  /** Set if the compose file names no faults. A search then adds thread pauses to `faults`. */
  has_default_faults?: true;
  /** How long each packet takes from one container to another. By default it takes no time. */
  latency?: number;
  /** Set if set-up ends only at `antithesis_setup`, as it always does with a test template. */
  wait_for_setup?: true;
  networks: Network[];
  volumes: Volume[];
  containers: Container[];
  templates: Template[];
}

/** Whether the system runs in the first release's guest, which has no disks and fewer faults. */
export function isFromFirstRelease({ disk }: System): boolean {
  return disk === undefined;
}

export const TEMPLATE_FOLDER = "/opt/antithesis/test/v1";

/** A test command's name begins with one of these and an underscore. */
export const COMMAND_KINDS = [
  "first",
  "parallel_driver",
  "serial_driver",
  "singleton_driver",
  "anytime",
  "eventually",
  "finally",
] as const;

export type CommandKind = (typeof COMMAND_KINDS)[number];

/** A folder of commands for the Test Composer. */
export interface Template {
  name: string;
  commands: { name: string; kind: CommandKind; containers: string[] }[];
}

export interface LoadedSystem {
  /** The project's name, for display. */
  name: string;
  /** The main compose file. */
  file: string;
  system: System;
  /** Every disk that the system names by digest, once each. */
  disks: Disk[];
  /** The kernel that the project chose. By default the guest runs ours. */
  kernel?: Kernel;
  sources: Sources;
}

/** The host's files that a system was made from. */
export interface Sources {
  /** Compose files, env files, a kernel's package, and the files and folders that are mounted. */
  paths: string[];
  /** Looks for our own files, such as notebooks, in the mounted folders. Gives a test of whether a path is one. */
  findOwn(): Promise<(path: string) => boolean>;
}

export interface Network {
  name: string;
  /** What DNS answers to the containers on this network. By default it answers nothing. */
  records?: DnsRecord[];
}

/** In a DNS name, this stands for the name of any project. No host name can contain it. */
export const ANY_PROJECT = "#";

/** The names of one address, which resolve while its container runs. The first name answers reverse lookups. */
export interface DnsRecord {
  container: string;
  address: string;
  names: string[];
}

/** An id that looks like Docker's, and is the same in every run. */
export function findContainerId(name: string): string {
  return createHash("sha256").update(`container ${name}`).digest("hex");
}

export interface Ownership {
  uid: number;
  gid: number;
  mode: number;
}

/** A writable folder, shared by all containers that mount it. `root` describes the folder itself. */
export interface Volume {
  name: string;
  root: Ownership;
  /** The folder of a disk that it starts as; by default it is empty. The path is absolute, and has no symlink. */
  content?: { disk: string; path: string };
  /** Set if the volume is a tmpfs, to its mount options. `root` and `content` then do not apply. */
  tmpfs?: string[];
}

/** The volume with the files that `x-multiverse.aws` adds. No name that a user can give a volume has a "+". */
export const AWS_VOLUME = "aws+files";

export type Mount =
  | {
      type: "volume";
      target: string;
      volume: string;
      /** Relative to the volume; empty for all of it. */
      subpath: string;
      is_file: boolean;
      read_only: boolean;
    }
  /** `options` are as for `mount -t tmpfs -o`, flags such as `noexec` included. */
  | { type: "tmpfs"; target: string; options: string[] };

/** The files that every container gets from us, unless it mounts its own. */
export const NETWORK_FILES: string[] = ["/etc/hosts", "/etc/hostname", "/etc/resolv.conf"];

export interface Interface {
  network: string;
  /** IPv4 with its prefix length: `172.20.0.2/16`. */
  address: string;
}

export interface Dependency {
  container: string;
  condition: "service_started" | "service_healthy" | "service_completed_successfully";
  required: boolean;
}

export interface HealthCheck {
  argv: string[];
  interval: number;
  timeout: number;
  retries: number;
  start_period: number;
  start_interval: number;
}

/** A command that runs in a container, with these settings in place of the container's. */
export type Hook = Pick<Container, "argv" | "env" | "working_dir" | "user" | "capabilities">;

export interface Container {
  name: string;
  service: string;
  hostname: string;
  image: { name: string; id: string; disk: string; root: Ownership };
  argv: string[];
  /** Includes PATH, HOME and HOSTNAME. The director adds only the ANTITHESIS_ variables. */
  env: Record<string, string>;
  working_dir: string;
  user: { uid: number; gid: number; groups: number[] };
  /** Sorted so that a folder is mounted before anything inside it. */
  mounts: Mount[];
  /** For each path to mount on that leads through a dangling symlink of the image, the path where it ends. */
  dangling?: Record<string, string>;
  /** The stubs of libvoidstar among its files, over which ours is mounted. By default it has none. */
  stubs?: string[];
  /** Its own interfaces, or the name of the container whose network namespace it joins. */
  network: { interfaces: Interface[] } | { shared_with: string };
  /** The text of /etc/hosts. */
  hosts: string;
  /** The settings of /etc/resolv.conf, and the aliases that `links` adds. When unset, nothing answers DNS queries. */
  dns?: { search?: string[]; options: string[]; links?: DnsRecord[] };
  /** The pid namespace that it joins: the guest's own, or a container's. By default it has its own. */
  pid?: "host" | { shared_with: string };
  /** The same for the IPC namespace and /dev/shm. With "none" it has its own namespace, and no /dev/shm. */
  ipc?: "host" | "none" | { shared_with: string };
  /** Commands to run in order once it has started, and before it is asked to stop. By default there are none. */
  post_start?: Hook[];
  pre_stop?: Hook[];
  depends_on: Dependency[];
  healthcheck?: HealthCheck;
  restart: { when: "no" | "always" | "on-failure"; max_attempts?: number };
  init: boolean;
  /** Whether the main process's stdin stays open, which keeps a bare shell alive. By default stdin is /dev/null. */
  stdin_open?: boolean;
  /** Whether the main process has a terminal. By default it has none. */
  tty?: true;
  privileged: boolean;
  read_only: boolean;
  /** Linux capability numbers. */
  capabilities: number[];
  /** `resource` is the RLIMIT_ number; -1 is no limit. */
  ulimits: { resource: number; soft: number; hard: number }[];
  /** Namespaced settings only, by their dotted names. */
  sysctls: Record<string, string>;
  /** The size of /dev/shm, in bytes. */
  shm_size: number;
  /** In bytes. This and the next two limits are unset when there is no limit. */
  memory_limit?: number;
  pids_limit?: number;
  /** A share of the one virtual CPU, below 1. */
  cpu_limit?: number;
  stop_signal: number;
  stop_grace_period: number;
  /** The kinds of random fault that are never aimed at it. By default there are none. */
  spared?: FaultName[];
}
