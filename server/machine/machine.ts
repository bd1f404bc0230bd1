import type { Disk } from "../image/disk.ts";
import type { Observer } from "./observer.ts";
import type { RecordType, Step } from "./records.ts";

/** Raise this with any change to the machine that can alter history, and keep the old machine for old multiverses. */
export const MACHINE_VERSION = 2;

export const PAGE_SIZE = 4096;

/** All that a guest is made of. */
export interface Hardware {
  /** The machine's version, which chooses its CPU and its kernel's options. */
  version: number;
  /** The size of RAM, in bytes. */
  memory: number;
  /** How many bytes the writable disks take. By default there are none. */
  storage?: number;
  /** The paths of the kernel and the initrd. */
  kernel: string;
  initrd: string;
  /** The kit's fingerprint, which identifies the kernel, the initrd and the first disk. */
  kit: string;
  /** The kit's disk comes first. */
  disks: Disk[];
}

/** The guest pauses at the first step that meets any of these conditions. It may pause sooner. */
export interface Stop {
  step?: number;
  ns?: number;
  types?: RecordType[];
}

/** Consecutive pages of guest RAM. */
export interface PageRun {
  first: number;
  count: number;
}

export interface GuestRam {
  /** Lists, in order, the pages that may differ from the file that the machine started from. */
  listWritten(): PageRun[];
  read(target: Uint8Array, address: number): void;
  write(source: Uint8Array, address: number): void;
}

/** The most pages that one `PageBatch` holds. */
export const PAGES_PER_BATCH = 256;

/** Pages of RAM in any order, with their contents end to end. */
export interface PageBatch {
  pages: Uint32Array;
  bytes: Uint8Array;
}

/** What turns a paused machine into a saved one. */
export interface Restoration {
  /** The pages that go back to the contents of the file that the machine started from. */
  reverted: PageRun[];
  /** The pages that get new contents. A batch's bytes need last only until the next batch is asked for. */
  replaced: Iterable<PageBatch>;
  /** What `saveDevices` gave. */
  devices: Uint8Array;
}

/** Code of the containers' programs that ran on the way to a step, and not before. */
export interface CodeRun {
  step: number;
  /** Pairs of numbers. The first counts words of 32 bytes through the images, and the second has a bit for each byte. */
  words: number[];
}

/** Watches which code runs. That slows a machine a little from the first `begin` on, and never changes its history. */
export interface Coverage {
  /** Forgets all that has run so far. */
  begin(): Promise<void>;
  /** Gives, in order, the code that has run since the last call, leaving out all that ran between `begin` and then. */
  take(): Promise<CodeRun[]>;
}

/** One deterministic VM. It is paused at a step, except during `run`. */
export interface Machine {
  readonly ram: GuestRam;
  readonly alive: boolean;
  /** Whether `restore` works again after the machine has run. Otherwise it works once, on a blank machine. */
  readonly canRewind: boolean;
  /** Only a machine that can rewind can also be observed. */
  readonly observer?: Observer;
  /** Unset where the emulator cannot tell which code runs. */
  readonly coverage?: Coverage;
  /** Settles once the machine has gone, for whatever reason. */
  readonly ended: Promise<unknown>;
  /** Delivers commands, if any, and gives the steps taken until the next pause. */
  run(commands: Uint8Array, stop: Stop): Promise<Step[]>;
  /** Makes the current `run` end at its next step. History does not notice. */
  interrupt(): void;
  /** The host's CPU time that the machine has used so far. */
  readCpuSeconds(): number;
  /** Lists, in order, the pages that may have changed since the last `restore` or `forgetChanges`. */
  listChanges(): Promise<PageRun[]>;
  /** Forgets the changes that `listChanges` has given, once a snapshot holds them. */
  forgetChanges(): void;
  /** Saves everything but RAM. */
  saveDevices(): Promise<Buffer>;
  /** The restoration must cover every page of `listChanges`. A machine whose restore fails is closed. */
  restore(restoration: Restoration): Promise<void>;
  close(): Promise<void>;
}

/** Identifies one build of the emulator. Only the build that recorded a history is sure to repeat it. */
export interface EmulatorBuild {
  version: string;
  /** A hash, in hex, of the program and its firmware. It is the same wherever the build is installed. */
  fingerprint: string;
}

/** Makes machines. */
export interface Emulator {
  build: EmulatorBuild;
  /** A folder that holds this build whole, for the store to keep. A build that cannot be moved has none. */
  folder?: string;
  /** What the emulator can do on this host, for `doctor` to report. */
  canRewind: boolean;
  /** Why the emulator can see the user's files and network, on a host where it can. */
  whyExposed?: string;
  /** Lists the settings that a boot on this hardware depends on, apart from the build and the kit. */
  describeBoot(hardware: Hardware): string[];
  /** Tells the user that a history was recorded with another build than this one, and what to do. */
  explainOtherBuild(recorded: EmulatorBuild): string;
  /** Starts a machine over `ramFile`, which it never writes. A "blank" machine waits for `restore`. */
  start(hardware: Hardware, ramFile: string, state: "boot" | "blank"): Promise<Machine>;
}
