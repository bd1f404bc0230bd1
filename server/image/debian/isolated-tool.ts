// A tool that parses a guest's files can be taken over by them, so it is confined as QEMU is.
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { listIsolationWords } from "../../host/isolation.ts";
import { runTool } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import type { Tool } from "../../host/tools.ts";
import { provideTool } from "./host-tools.ts";

/** The host's programs and libraries. */
const SYSTEM_FOLDERS = ["/usr", "/bin", "/lib", "/lib64"];

export interface IsolatedRun {
  args: string[];
  /** The only folder of data that the tool sees. */
  folder: string;
  input: string;
  mostBytes: number;
  mostCpuSeconds: number;
}

/** Whether the host allows the namespaces that bubblewrap needs, once that has been tried. */
let canIsolate: boolean | undefined;

async function listConfiningWords(visible: string[], task: Task): Promise<string[]> {
  if (canIsolate === false) return [];
  try {
    const bubblewrap = await provideTool({ command: "bwrap", package: "bubblewrap" }, task);
    const readable = [...SYSTEM_FOLDERS.filter(existsSync), ...visible];
    const words = listIsolationWords(bubblewrap, { readable, writable: [] });
    if (!canIsolate) await runTool([...words, "/bin/true"], { signal: task.signal });
    canIsolate = true;
    return words;
  } catch {
    task.signal?.throwIfAborted();
    canIsolate = false;
    return [];
  }
}

/** Runs a tool to its end, with none of the user's variables, and gives its stdout. */
export async function runIsolatedTool(tool: Tool, run: IsolatedRun, task: Task): Promise<string> {
  const program = await provideTool(tool, task);
  // An unpacked tool has its libraries beside the folder of its launcher.
  const own = dirname(program).replace(/\/launchers$/, "");
  const argv = [
    ...["prlimit", `--as=${run.mostBytes}`, `--cpu=${run.mostCpuSeconds}`, "env", "-i"],
    ...(await listConfiningWords([own, run.folder], task)),
    ...[program, ...run.args],
  ];
  return runTool(argv, { input: run.input, signal: task.signal });
}
