import { MultiverseError } from "../../protocol/errors.ts";
import type { FileRef } from "../../protocol/history.ts";
import type { Arguments } from "../../protocol/operations.ts";
import { HOST_CORES, HOST_TOOLS, INSPECT_CGROUP } from "../director/layout.ts";
import type { Task } from "../host/task.ts";
import { hideForcedFault } from "../profile/core.ts";
import type { Engine } from "../replay/travel.ts";
import { requireMoment } from "../store/moments.ts";
import { resolveContainer } from "./commands.ts";
import { inspect, inspectIfAble } from "./inspect.ts";
import { findByPid, takeSurvey, unknownPid } from "./survey.ts";

/**
 * The kernel pipes the core to the script's stdout, so it takes no room in the guest. /proc/1/exe, the agent,
 * forces the dump.
 */
const DUMP = `set -e
mkfifo /dev/core-done
echo "/bin/cat >/proc/$$/fd/1; echo >/dev/core-done" >/dev/core-reader
echo '|${HOST_TOOLS}/bash /dev/core-reader' >/proc/sys/kernel/core_pattern
/proc/1/exe "$1" ${INSPECT_CGROUP}/cgroup.procs
read </dev/core-done`;

/** Dumps the core of a live process. For a process that has crashed, gives the core that it left. */
export async function dumpCore(engine: Engine, args: Arguments<"core_dump">, task: Task): Promise<FileRef> {
  const moment = requireMoment(engine.store, args.moment);
  const container = resolveContainer(engine.store, moment, args.container);
  const name = `core.${args.pid}`;
  const refuse = (reason: string): string =>
    `Cannot dump process ${args.pid}: ${reason}. Try another moment.`;
  const request = { container: null, label: `Dumping process ${args.pid}`, refuse };
  const survey = await takeSurvey(engine, moment, task);
  const process = findByPid(survey, container, args.pid);
  if (process?.pid === 1)
    throw new MultiverseError(
      "input",
      "Outside the containers, pid 1 is the guest's agent. Name a container.",
    );
  if (process) {
    const dump = { ...request, script: DUMP, args: [`${process.pid}`], edit: hideForcedFault };
    return { ...(await inspect(engine, moment, dump, task)), name };
  }
  const fetch = { ...request, script: 'exec cat <"$1"', args: [`${HOST_CORES}/${container}/${name}`] };
  const left = container === null ? undefined : await inspectIfAble(engine, moment, fetch, task);
  if (left) return { ...left, name };
  throw unknownPid(survey, container, args.pid);
}
