import { readFileSync } from "node:fs";

/** The kernel's USER_HZ, which is the same on every x86 host. */
const TICKS_PER_SECOND = 100;

/** The CPU time of a process and of the children that it has waited for. It is 0 once the process has gone. */
export function readCpuSeconds(pid: number): number {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    // The four times are fields 14 to 17. The program's name, which is field 2, may hold spaces.
    const times = stat.slice(stat.lastIndexOf(")")).split(" ").slice(12, 16);
    return times.reduce((sum, ticks) => sum + Number(ticks), 0) / TICKS_PER_SECOND;
  } catch {
    return 0;
  }
}
