import { FormatError } from "../image/limits.ts";

type Bytes = string | Uint8Array;

/**
 * What the agent can be told to do (guest/agent/commands.c). Those that change the caller, such as `pivot`
 * or `user`, belong in the program of a `spawn`.
 */
export type Command =
  /** With its parents. */
  | [verb: "mkdir", path: string]
  | [verb: "own", path: string, uid: number, gid: number, mode: number]
  | [verb: "write", path: string, data: Bytes]
  | [verb: "append", path: string, data: Bytes]
  | [verb: "symlink", target: string, path: string]
  | [verb: "mount", source: string, target: string, type: string, flags: number, options: string]
  /** Makes the target first, as a file or a folder to match the source. */
  | [verb: "bind", source: string, target: string]
  /** Unmounts, and removes the mount point. */
  | [verb: "detach", path: string]
  | [verb: "pivot", newRoot: string, oldRoot: string]
  | [verb: "join", namespaceFile: string]
  | [verb: "chdir", path: string]
  | [verb: "hostname", name: string]
  | [verb: "limit", resource: number, soft: number, hard: number]
  /** Drops all but these from the bounding set. */
  | [verb: "capabilities", mask: bigint]
  | [verb: "user", uid: number, gid: number, ...groups: number[]]
  | [verb: "env", ...assignments: string[]]
  /** Makes the data readable on a file descriptor. */
  | [verb: "attach", descriptor: number, data: Bytes]
  /** Gives a stdin that never ends and that nobody writes. */
  | [verb: "idle"]
  | [verb: "exec", ...argv: string[]]
  /** Shows a disk at its address, after which its pmem device can be mounted. */
  | [verb: "disk", index: number, gib: number]
  /** Writes bytes to a device. The rest of the words are pairs of an offset and the bytes to write there. */
  | [verb: "patch", device: string, ...patches: (number | Uint8Array)[]]
  /**
   * Gives a device-mapper device a new table, and makes the device first if there is none at that path. Beside the
   * kernel's types of line there is `file-errors DEVICE START FOLDER`, which fails all but the sectors of folders.
   */
  | [verb: "map", device: string, ...lines: string[]]
  | [verb: "sync", path: string]
  /** Keeps this many blocks of the folder's ext4 file system back from files. */
  | [verb: "reserve", folder: string, blocks: number]
  /** Writes back a seeded part of what is unsynced, stops the file system, and removes its device. */
  | [verb: "cut", device: string, folder: string, seed: number]
  /** Reports a sample of "1" when the folder's free blocks fall to `low`, and of "2" when they fall to `empty`. */
  | [verb: "gauge", tag: string, folder: string, low: number, empty: number]
  | [verb: "date", seconds: number]
  /** Moves the date, either way. */
  | [verb: "skip", nanoseconds: bigint]
  /** Reseeds the kernel's random numbers, with 32 bytes. */
  | [verb: "seed", bytes: Uint8Array]
  /**
   * `output` is "lines", "raw", the path of a ptmx, or "lines" followed by such a path. `inside` is the tag of a
   * process whose namespaces to join, or empty; with `cloneFlags`, only its pid namespace is joined. The child runs
   * `program`, which is encoded commands.
   */
  | [
      verb: "spawn",
      tag: string,
      output: string,
      cgroup: string,
      inside: string,
      cloneFlags: number,
      program: Uint8Array,
    ]
  /** A negative signal goes to the process's group. */
  | [verb: "signal", tag: string, signal: number]
  | [verb: "type", tag: string, keys: Uint8Array]
  | [verb: "resize", tag: string, columns: number, rows: number]
  /** Reports the files' text at that period; no path ends the watch. */
  | [verb: "watch", tag: string, milliseconds: number, ...paths: string[]]
  /** Samples the CPU at that period, until `unprofile`. */
  | [verb: "profile", tag: string, nanoseconds: number]
  | [verb: "unprofile", tag: string]
  /** Holds the cgroup's threads at instructions that follow from this seed and the latest `seed`, until `unshake`. */
  | [verb: "shake", cgroup: string, seed: number]
  | [verb: "unshake", cgroup: string]
  /** Answers DNS queries in a network namespace, from the tables in these files. guest/agent/dns.c has their form. */
  | [verb: "dns", namespaceFile: string, address: string, ...tables: string[]]
  /** Mounts the output folder. */
  | [verb: "sink", path: string];

function encodeCount(count: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(count);
  return bytes;
}

const NUL = Buffer.of(0);

export function encodeCommands(commands: Command[]): Buffer {
  const parts: Uint8Array[] = [];
  for (const words of commands) {
    parts.push(encodeCount(words.length));
    for (const word of words) {
      const bytes = word instanceof Uint8Array ? word : Buffer.from(String(word));
      parts.push(encodeCount(bytes.length), bytes, NUL);
    }
  }
  return Buffer.concat(parts);
}

/** The reverse of `encodeCommands`, with every word left as bytes. */
export function splitCommands(bytes: Buffer): Command[] {
  let at = 0;
  function takeCount(): number {
    if (at + 4 > bytes.length) throw new FormatError("a command is cut short");
    at += 4;
    return bytes.readUInt32LE(at - 4);
  }
  const commands: Buffer[][] = [];
  while (at < bytes.length) {
    const words: Buffer[] = [];
    for (let left = takeCount(); left > 0; left--) {
      const end = takeCount() + at;
      if (bytes[end] !== 0) throw new FormatError("a command is cut short");
      words.push(bytes.subarray(at, end));
      at = end + 1;
    }
    commands.push(words);
  }
  return commands as unknown as Command[];
}
