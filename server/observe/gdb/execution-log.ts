// gdb steps back one instruction at a time, and looks at the thread after each. A replay for each would be slow, so one
// replay logs the last instructions before a place, and gdb then moves back through that log.
import { PAGE_SIZE } from "../../machine/machine.ts";
import type { Cpu, Watch } from "../../machine/observer.ts";
import type { Past } from "../past.ts";
import { translate } from "../physical.ts";

/** A thread as it was before one instruction of its program. */
export interface LogEntry {
  cpu: Cpu;
  /** The pages that gdb is likely to read, by their addresses. One that the guest has not loaded is null. */
  pages: Map<number, Buffer | null>;
  /** The watch that the instruction before this one hit. */
  watch?: Watch;
}

/**
 * Consecutive instructions of one thread, with none of the kernel's between them. So only that thread's registers and
 * the writable memory differ from one entry to the next, and all else can be read wherever the replay stands.
 */
export interface ExecutionLog {
  task: number;
  /** Oldest first. */
  entries: LogEntry[];
  /** Whether the thread had just left the kernel at the first entry. */
  isWhole: boolean;
  watches: Watch[];
}

export interface LogRequest extends Pick<ExecutionLog, "task" | "watches"> {
  /** The replay looks at each instruction between these clocks. */
  after: number;
  until: number;
  space: number;
  /** The addresses of pages to note, besides the top of the stack. */
  pages: number[];
}

export function findPageStart(address: number): number {
  return Math.floor(address / PAGE_SIZE) * PAGE_SIZE;
}

/** A function that calls no other may keep its variables this far below the stack pointer. */
const RED_ZONE_BYTES = 128;

/** Gives the thread's last stretch in its own program between the two clocks. It may have no entries. */
export async function recordLog(past: Past, request: LogRequest): Promise<ExecutionLog> {
  const { task, watches, after, until, space } = request;
  let entries: LogEntry[] = [];
  /** The physical address of each page. Only the kernel can change one. */
  let places = new Map<number, number>();
  let watch: Watch | undefined;

  function notePages(): LogEntry["pages"] {
    const { physical, cpu } = past.guest;
    const sp = Number(cpu.registers.rsp);
    const pages: LogEntry["pages"] = new Map();
    for (const start of new Set(
      [sp - RED_ZONE_BYTES, sp, sp + PAGE_SIZE, ...request.pages].map(findPageStart),
    )) {
      if (!places.has(start)) places.set(start, translate(physical, space, start));
      const [page, before] = [
        physical.read(places.get(start) as number, PAGE_SIZE),
        entries.at(-1)?.pages.get(start),
      ];
      pages.set(start, page && before?.equals(page) ? before : (page ?? null));
    }
    return pages;
  }

  await past.goToClock(after);
  const began = past.guest.cpu.clock;
  for (;;) {
    const { guest } = past;
    const { cpu } = guest;
    const follows = entries.at(-1)?.cpu.clock === cpu.clock - 1;
    if (!cpu.isInKernel && (follows || guest.current.task === task)) {
      if (!follows) [entries, places] = [[], new Map()];
      entries.push({ cpu, pages: notePages(), watch });
    }
    const cause = cpu.clock < until ? await past.run({ at: cpu.clock + 1, watches }) : undefined;
    if (!cause) return { task, entries, watches, isWhole: entries[0]?.cpu.clock !== began };
    watch = cause.type === "watch" ? cause.probe : undefined;
  }
}
