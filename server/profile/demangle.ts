import { runTool } from "../host/run.ts";
import type { Task } from "../host/task.ts";
import { provideTool } from "../image/debian/host-tools.ts";

/** Mangled names begin with _Z in C++ and in Rust's legacy scheme, and with _R in Rust's newer scheme. */
const MANGLED = /^_[ZR][\w$.]{1,4000}$/;

/** Gives the readable form of each name that has one, without parameters or Rust's hashes. */
export async function demangle(names: string[], task: Task): Promise<Map<string, string>> {
  const mangled = [...new Set(names.filter((name) => MANGLED.test(name)))];
  if (mangled.length === 0) return new Map();
  const program = await provideTool({ command: "c++filt", package: "binutils" }, task);
  const argv = ["prlimit", "--as=1000000000", "--cpu=20", program, "--no-params", "--no-verbose"];
  const output = await runTool(argv, { input: `${mangled.join("\n")}\n`, signal: task.signal }).catch(() => {
    // A crafted name can expand without end and hit the limits. The mangled names are then shown as they are.
    task.signal?.throwIfAborted();
    return "";
  });
  const lines = output.split("\n");
  return new Map(mangled.map((name, index) => [name, lines[index] || name]));
}
