import { findCgroupName } from "./layout.ts";
import type { NewEvent } from "./state.ts";

/** The kernel's log level for a warning. Lower levels are more severe. */
const WARNING_LEVEL = 4;

/** A record of /dev/kmsg is `priority,sequence,time,flags;message`, then lines of detail. */
export function parseJournal(record: string): NewEvent {
  const level = Number.parseInt(record, 10) & 7;
  const message = record.slice(record.indexOf(";") + 1).split("\n", 1)[0];
  return {
    kind: "journal",
    source: { name: "journal", stream: level <= WARNING_LEVEL ? "error" : "info" },
    output_text: message,
  };
}

const OOM_KILL = new RegExp(`;oom-kill:constraint=.*,task_memcg=/workload/${findCgroupName("([^,/]+)")}`);

/** For a record of an out-of-memory kill: whose process it was, and whether the container or the guest ran out. */
export function parseOomKill(
  record: string,
): { container: string; scope: "container" | "guest" } | undefined {
  const container = OOM_KILL.exec(record)?.[1];
  if (!container) return undefined;
  return { container, scope: record.includes(",oom_memcg=/workload/") ? "container" : "guest" };
}
