import { closeSync, openSync, readFileSync, readSync, writeSync } from "node:fs";
import { MultiverseError } from "../../../protocol/errors.ts";
import { type GuestRam, PAGE_SIZE, type PageRun } from "../machine.ts";
import { addToRuns } from "../pages.ts";

// The top bits of an entry in /proc/PID/pagemap.
const PRESENT_OR_SWAPPED = 0b11 << 30;
const FILE_BACKED = 1 << 29;

type Move = (file: number, bytes: NodeJS.TypedArray, offset: 0, length: number, position: number) => number;

const pagemapChunk = new Int32Array(2 * 65536);

/** QEMU's memory is gone before we hear how it ended. Only a kill can end a paused QEMU, so this error says that. */
export class RamGone extends MultiverseError {
  constructor() {
    super("machine", "QEMU was killed. Nothing is lost: run it again.");
  }
}

function findMapping(pid: number, size: number, file: string): number {
  const name = file.slice(file.lastIndexOf("/"));
  for (const line of readFileSync(`/proc/${pid}/maps`, "utf8").split("\n")) {
    const [start, end] = line.split(/[- ]/, 2).map((hex) => Number.parseInt(hex, 16));
    if (end - start === size && line.includes(name)) return start;
  }
  throw new Error("QEMU did not map the guest's RAM");
}

function openProcessFile(pid: number, name: string, flags: string): number {
  try {
    return openSync(`/proc/${pid}/${name}`, flags);
  } catch (error) {
    throw new MultiverseError(
      "setup",
      `Cannot open the memory of our own QEMU process (${(error as Error).message}). ` +
        "Allow a process to trace its children: sudo sysctl kernel.yama.ptrace_scope=1",
    );
  }
}

/**
 * Guest RAM inside a QEMU that maps `file` privately. Untouched pages stay shared with every other VM, and
 * the host kernel knows which have been written: they are the ones no longer backed by the file.
 */
export function openProcessRam(pid: number, size: number, file: string): GuestRam & { close(): void } {
  const start = findMapping(pid, size, file);
  let memory = openProcessFile(pid, "mem", "r+");
  let pagemap = openProcessFile(pid, "pagemap", "r");

  function transfer(move: Move, file: number, bytes: NodeJS.TypedArray, position: number): void {
    if (file < 0 || move(file, bytes, 0, bytes.byteLength, position) < bytes.byteLength) throw new RamGone();
  }

  return {
    read: (target, address) => transfer(readSync, memory, target, start + address),
    write: (source, address) => transfer(writeSync, memory, source, start + address),
    listWritten() {
      const runs: PageRun[] = [];
      const pages = size / PAGE_SIZE;
      for (let first = 0; first < pages; first += pagemapChunk.length / 2) {
        const count = Math.min(pagemapChunk.length / 2, pages - first);
        transfer(readSync, pagemap, pagemapChunk.subarray(0, 2 * count), (start / PAGE_SIZE + first) * 8);
        for (let i = 0; i < count; i++) {
          const flags = pagemapChunk[2 * i + 1];
          if (flags & PRESENT_OR_SWAPPED && !(flags & FILE_BACKED)) addToRuns(runs, first + i);
        }
      }
      return runs;
    },
    close() {
      closeSync(memory);
      closeSync(pagemap);
      // The descriptors' numbers will be reused, and a late write must not reach another VM.
      memory = pagemap = -1;
    },
  };
}
