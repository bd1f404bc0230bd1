// An imported finding boots a stranger's kernel, and QEMU does not promise to contain a guest that it emulates.
// So QEMU itself is given as little as the host allows. docs/security.md says what holds.
import { toFailure } from "../../../protocol/errors.ts";
import { listIsolationWords } from "../../host/isolation.ts";
import { runTool, ToolError } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { provideTool } from "../../image/debian/host-tools.ts";
import type { Qemu } from "./program.ts";

/** QEMU's own filter of system calls. */
export const SECCOMP: string[] = [
  "-sandbox",
  "on,obsolete=deny,elevateprivileges=deny,spawn=deny,resourcecontrol=deny",
];

/** How this host hides its files, processes and network from QEMU, or why it cannot. */
export type Isolation = { bubblewrap: string; why?: undefined } | { bubblewrap?: undefined; why: string };

/** Tries bubblewrap for real, since many containers and some distributions forbid the namespaces that it needs. */
export async function findIsolation({ folder, argv }: Qemu, task: Task): Promise<Isolation> {
  if (!folder) return { why: "the QEMU that MULTIVERSE_QEMU names needs files of the host's" };
  try {
    // A distribution that restricts namespaces may still grant them to its own bubblewrap.
    const bubblewrap = await provideTool({ command: "bwrap", package: "bubblewrap" }, task);
    const [loader] = argv;
    await runTool([
      ...listIsolationWords(bubblewrap, { readable: [folder], writable: [] }),
      loader,
      "--help",
    ]);
    return { bubblewrap };
  } catch (error) {
    task.signal?.throwIfAborted();
    return { why: (error instanceof ToolError ? error.log : toFailure(error).message).split("\n")[0] };
  }
}
