// The kernel's perf records (linux/perf_event.h), as guest/agent/profiler.c asks for them and passes them on.
import { Cursor, readWord } from "./cursor.ts";

export interface Mapping {
  start: number;
  end: number;
  offset: number;
  /** The mapped file's device, as `major:minor` in decimal. */
  device: string;
  inode: number;
  /** The file's path as the process sees it. When `inode` is 0 this is a label, such as `[vdso]`. */
  path: string;
}

/** Whether a mapping holds no file's code, so that any code in it was made by a JIT. */
export function isAnonymous({ inode, path }: Mapping): boolean {
  return inode === 0 ? path !== "[vdso]" : /^\/(memfd:|dev\/zero|anon_hugepage)/.test(path);
}

export interface Sample {
  pid: number;
  cgroup: number;
  /** The kernel's call stack, innermost first. Only the low 32 bits of each address are kept. */
  kernel: number[];
  /** The return addresses that the kernel found by following the process's frame pointers. */
  chain: number[];
  /** The user registers, indexed by DWARF's numbers. Absent for a kernel thread. */
  registers?: number[];
  /** A copy of the user stack, from the stack pointer upwards. */
  stack: Buffer;
}

export type PerfRecord =
  | ({ type: "sample" } & Sample)
  | { type: "map"; pid: number; mapping: Mapping }
  | { type: "name"; pid: number; name: string; isExec: boolean }
  | { type: "fork"; pid: number; parent: number }
  | { type: "exit"; pid: number }
  | { type: "cgroup"; id: number; path: string }
  | { type: "lost"; total: number };

const TYPE = { COMM: 3, EXIT: 4, FORK: 7, SAMPLE: 9, MMAP2: 10, LOST_SAMPLES: 13, CGROUP: 19 };
const MISC_COMM_EXEC = 1 << 13;
/** The low half of PERF_CONTEXT_MAX. From here up, an entry of a call chain is a marker. */
const FIRST_MARKER = 2 ** 32 - 4095;
/** For each of DWARF's registers, its index in a sample. */
const REGISTER_INDEXES = [0, 3, 2, 1, 4, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15, 16, 8];

function parseSample(cursor: Cursor): PerfRecord {
  const pid = cursor.signed(4);
  cursor.at += 4;
  const [kernel, chain]: number[][] = [[], []];
  let markers = 0;
  for (let left = cursor.unsigned(8); left > 0; left--) {
    const [low, high] = [cursor.unsigned(4), cursor.unsigned(4)];
    if (high !== 0xffffffff) chain.push(low + high * 2 ** 32);
    else if (low >= FIRST_MARKER) markers++;
    else if (markers === 1 && chain.length === 0) kernel.push(low);
  }
  const words = cursor.unsigned(8) === 0 ? undefined : cursor.take(8 * REGISTER_INDEXES.length);
  const registers = words && REGISTER_INDEXES.map((index) => readWord(words, 8 * index));
  const cgroup = cursor.unsigned(8);
  return { type: "sample", pid, cgroup, kernel, chain, registers, stack: cursor.bytes.subarray(cursor.at) };
}

function parseMap(cursor: Cursor): PerfRecord {
  const [pid, , start, size, offset, major, minor, inode] = [4, 4, 8, 8, 8, 4, 4, 8].map((bytes) =>
    cursor.unsigned(bytes),
  );
  cursor.at += 16;
  const mapping = {
    start,
    end: start + size,
    offset,
    device: `${major}:${minor}`,
    inode,
    path: cursor.text(),
  };
  return { type: "map", pid, mapping };
}

/** Parses a record. Returns undefined for an unknown type, or for a change that concerns only one thread. */
export function parseRecord(data: Buffer): PerfRecord | undefined {
  const cursor = new Cursor(data, 8);
  const type = data.readUInt32LE(0);
  if (type === TYPE.SAMPLE) return parseSample(cursor);
  if (type === TYPE.MMAP2) return parseMap(cursor);
  if (type === TYPE.LOST_SAMPLES) return { type: "lost", total: cursor.unsigned(8) };
  if (type === TYPE.CGROUP) return { type: "cgroup", id: cursor.unsigned(8), path: cursor.text() };
  if (type === TYPE.COMM) {
    const [pid, thread] = [cursor.signed(4), cursor.signed(4)];
    const isExec = (data.readUInt16LE(4) & MISC_COMM_EXEC) !== 0;
    return pid === thread ? { type: "name", pid, name: cursor.text(), isExec } : undefined;
  }
  if (type !== TYPE.FORK && type !== TYPE.EXIT) return undefined;
  const [pid, parent, thread] = [cursor.signed(4), cursor.signed(4), cursor.signed(4)];
  if (pid !== thread) return undefined;
  return type === TYPE.FORK ? { type: "fork", pid, parent } : { type: "exit", pid };
}
