import { setImmediate } from "node:timers/promises";
import type { Task } from "../host/task.ts";
import type { Binary } from "./binary.ts";
import { unlessMalformed } from "./cursor.ts";
import { type PerfMap, type RawFrame, StackCounter, TRUNCATED, toRawFrame } from "./frame-table.ts";
import {
  findMapping,
  findProcess,
  type Process,
  type ProcessTable,
  updateProcessTable,
} from "./processes.ts";
import { type Mapping, parseRecord, type Sample } from "./records.ts";
import type { Lookup, Named } from "./symbols.ts";
import { type Locate, unwind } from "./unwind.ts";

/** A process, with its container and the step at the time of one sample. */
export interface SampledProcess {
  process: Process;
  container?: string;
  step: number;
}

/** The data that naming frames needs from the guest or its disks. */
export interface Sources {
  findContainer(cgroupPath: string): string | undefined;
  findKernelSymbol: Lookup<Named>;
  openBinary(mapping: Mapping, sampled: SampledProcess): Promise<Binary>;
  /** Reads the /tmp/perf-PID.map in which a JIT names its code. Empty if the process wrote none. */
  readPerfMap(sampled: SampledProcess): Promise<string>;
}

export interface Stacks {
  /**
   * The number of samples for each stack. A stack is its frames' names joined by semicolons, outermost first.
   */
  counts: Map<string, number>;
  /** How many samples the kernel dropped because the agent did not read them in time. */
  lost: number;
}

function createLocator(sources: Sources): (sampled: SampledProcess) => Locate {
  const binaries = new Map<string, Binary>();
  const byMapping = new WeakMap<Mapping, Binary>();

  async function load(mapping: Mapping, sampled: SampledProcess): Promise<Binary> {
    const key = `${sampled.container} ${mapping.device} ${mapping.inode} ${mapping.path}`;
    const binary = binaries.get(key) ?? (await sources.openBinary(mapping, sampled));
    binaries.set(key, binary);
    byMapping.set(mapping, binary);
    return binary;
  }

  return (sampled) => (address) => {
    const mapping = findMapping(sampled.process, address);
    if (!mapping) return undefined;
    const find = (binary: Binary) => ({
      address,
      mapping,
      instruction: binary.describe(address - mapping.start + mapping.offset),
    });
    const known = byMapping.get(mapping);
    return known ? find(known) : load(mapping, sampled).then(find);
  };
}

/**
 * Turns a profiler's records into stacks. `table` describes the guest when profiling began, and is updated in
 * place.
 */
export async function collectStacks(
  records: Iterable<{ step: number; data: Buffer }>,
  table: ProcessTable,
  sources: Sources,
  task: Task,
): Promise<Stacks> {
  const counter = new StackCounter();
  const perfMaps = new Map<Process, PerfMap>();
  const locateIn = createLocator(sources);
  let [done, lost] = [0, 0];

  async function count(sample: Sample, step: number): Promise<void> {
    const process = findProcess(table, sample.pid);
    if (!process.isChosen) return;
    // The kernel leaves the cgroup out once an exiting process has given up its memory.
    const cgroup = table.cgroups.get(sample.cgroup);
    if (cgroup !== undefined) process.container = sources.findContainer(cgroup);
    const { container } = process;
    const sampled = { process, container, step };
    const user = await unwind(sample, locateIn(sampled));
    const perfMap = perfMaps.get(process) ?? {
      key: `${perfMaps.size}`,
      read: () => sources.readPerfMap(sampled),
    };
    perfMaps.set(process, perfMap);
    const frames = [
      ...sample.kernel.map((address, depth): RawFrame => {
        const symbol = sources.findKernelSymbol(address - Math.min(depth, 1));
        return { kind: "kernel", name: symbol?.name ?? "[kernel]" };
      }),
      ...user.frames.map((frame) => toRawFrame(frame, perfMap)),
      ...(user.isCut ? [TRUNCATED] : []),
    ];
    counter.count(counter.identify(container, process.name, frames));
  }

  for (const { step, data } of records) {
    const record = unlessMalformed(() => parseRecord(data));
    if (record?.type === "lost") lost = record.total;
    else if (record?.type === "sample") await count(record, step);
    else if (record) updateProcessTable(table, record, step);
    if (++done % 1000 > 0) continue;
    task.progress({ label: "Unwinding stacks", done, unit: "items" });
    await setImmediate();
    task.signal?.throwIfAborted();
  }

  return { counts: await counter.finish(task), lost };
}
