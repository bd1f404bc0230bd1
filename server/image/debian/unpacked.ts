import { existsSync } from "node:fs";
import { join } from "node:path";
import { runTool } from "../../host/run.ts";
import type { Task } from "../../host/task.ts";
import { fetchPackages } from "./apt.ts";
import type { Release } from "./apt-state.ts";

const LOADER = "ld-linux-x86-64.so.2";

/** Unpacks packages and all that they depend on into `root`. No script of theirs runs, and the host stays as it is. */
export async function unpackPackages(
  root: string,
  { packages, release, label }: { packages: string[]; release: Release; label: string },
  task: Task,
): Promise<void> {
  const debs = await fetchPackages(packages, label, task, undefined, release);
  for (const [done, deb] of debs.entries()) {
    task.progress({ label: `Unpacking ${label}`, done, total: debs.length, unit: "items" });
    await runTool(["dpkg-deb", "--extract", deb.path, root], { signal: task.signal });
  }
}

/** The words that run `program` with the loader and the libraries in these folders, so that the host's do not matter. */
export function runWithLibraries(program: string, folders: string[]): string[] {
  const loader = folders.map((folder) => join(folder, LOADER)).find(existsSync) ?? LOADER;
  return [loader, "--inhibit-cache", "--library-path", folders.join(":"), program];
}

/** The words that run a program of packages that were unpacked into `root`. */
export function runUnpacked(root: string, command: string): string[] {
  const folders = ["lib/x86_64-linux-gnu", "usr/lib/x86_64-linux-gnu"].map((path) => join(root, path));
  return runWithLibraries(join(root, "usr/bin", command), folders);
}
