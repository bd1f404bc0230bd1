import type { FaultName } from "../../../protocol/faults.ts";
import type { FaultKind } from "./kind.ts";
import { clog } from "./kinds/clog.ts";
import { diskFault } from "./kinds/disk-fault.ts";
import { kill } from "./kinds/kill.ts";
import { partition } from "./kinds/partition.ts";
import { pause } from "./kinds/pause.ts";
import { pauseThreads } from "./kinds/pause-threads.ts";
import { powerOff } from "./kinds/power-off.ts";
import { skip } from "./kinds/skip.ts";
import { slowCpu } from "./kinds/slow-cpu.ts";
import { stop } from "./kinds/stop.ts";
import { throttle } from "./kinds/throttle.ts";

/** This does not compile unless it has exactly the kinds that protocol/faults.ts defines. */
const KINDS: { [Name in FaultName]: FaultKind<Name> } = {
  partition,
  clog,
  kill,
  stop,
  pause,
  throttle,
  skip,
  power_off: powerOff,
  disk_fault: diskFault,
  slow_cpu: slowCpu,
  pause_threads: pauseThreads,
};

/** The result's type is widened to accept any fault, so pass it only faults of that name. */
export function findKind(name: FaultName): FaultKind<FaultName> {
  return KINDS[name] as FaultKind<FaultName>;
}
