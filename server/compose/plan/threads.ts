// Some runtimes start one worker thread for each CPU. With the guest's one CPU their tasks would never overlap, and
// pausing threads would find no race, so they are told to start more.
import { listKinds } from "../../../protocol/faults.ts";
import type { Project } from "../project/project.ts";
import type { Container } from "../system.ts";

/** Two workers are enough for a race, and each further one costs emulation when it looks for work. */
const WORKERS = "2";
const JVM_OPTION = "-XX:ActiveProcessorCount";

/** The container's environment, with what such runtimes need if its threads may be paused. Its own values win. */
export function addWorkerThreads({ faults }: Project, { env, spared }: Container): Container["env"] {
  const isNamed = faults?.flatMap(listKinds).includes("pause_threads");
  if (isNamed === false || spared?.includes("pause_threads")) return env;
  const { GOMAXPROCS, TOKIO_WORKER_THREADS, JAVA_TOOL_OPTIONS = "" } = env;
  // The JVM prints this variable at each start and may choose another collector, so it is set only on request.
  const tellsJvm = isNamed && !JAVA_TOOL_OPTIONS.includes(JVM_OPTION);
  return {
    ...env,
    GOMAXPROCS: GOMAXPROCS || WORKERS,
    TOKIO_WORKER_THREADS: TOKIO_WORKER_THREADS || WORKERS,
    // The JVM's common pool has one thread fewer than there are CPUs.
    ...(tellsJvm && { JAVA_TOOL_OPTIONS: `${JVM_OPTION}=4 ${JAVA_TOOL_OPTIONS}`.trim() }),
  };
}
