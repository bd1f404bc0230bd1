import type { Mapping, PerfRecord } from "./records.ts";

/** One program running in one process. An exec begins a new `Process` with the same pid. */
export interface Process {
  pid: number;
  name: string;
  /** The executable mappings. Where two overlap, the later one applies. */
  mappings: Mapping[];
  /** The container in which the process was last seen. */
  container?: string;
  /** Whether the profile includes this process. */
  isChosen: boolean;
  /** The step by which the process had exited or called exec. Unset while it runs. */
  endStep?: number;
}

/**
 * The guest's processes and cgroups at one point of a profile, which are needed to name a sample's frames.
 */
export interface ProcessTable {
  processes: Map<number, Process>;
  /** The path of each cgroup, by its id. */
  cgroups: Map<number, string>;
  /** Whether the profile includes a process whose parent is unknown. */
  choosesAll: boolean;
}

export function findProcess({ processes, choosesAll }: ProcessTable, pid: number): Process {
  // A process loses its pid shortly before it has finished exiting, so its last samples have no valid pid.
  const process = processes.get(pid) ?? {
    pid,
    name: pid > 0 ? "[unknown]" : "[exiting]",
    mappings: [],
    isChosen: choosesAll,
  };
  processes.set(pid, process);
  return process;
}

export function findMapping({ mappings }: Process, address: number): Mapping | undefined {
  return mappings.findLast(({ start, end }) => start <= address && address < end);
}

export function updateProcessTable(table: ProcessTable, record: PerfRecord, step: number): void {
  if (record.type === "cgroup") table.cgroups.set(record.id, record.path);
  if (record.type === "fork") {
    const parent = findProcess(table, record.parent);
    table.processes.set(record.pid, { ...parent, pid: record.pid, endStep: undefined });
  }
  if (record.type === "exit") findProcess(table, record.pid).endStep = step;
  if (record.type === "name") {
    const process = findProcess(table, record.pid);
    if (record.isExec) {
      table.processes.set(record.pid, { ...process, name: record.name, mappings: [] });
      process.endStep = step;
    } else process.name = record.name;
  }
  if (record.type === "map") {
    const [process, { mapping }] = [findProcess(table, record.pid), record];
    // The array is replaced and not changed, because a child shares its parent's array.
    const uncovered = process.mappings.filter(({ start, end }) => start < mapping.start || end > mapping.end);
    process.mappings = [...uncovered, mapping];
  }
}
