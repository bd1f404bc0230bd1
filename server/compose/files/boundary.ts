// What a project may see of the host. The user's own project sees all that the user can, and an untrusted one only
// its folder. The boundary goes with the work, and not with its arguments, so that no reader of a key can forget it:
// every path from a file is checked in `resolveHostPath`, and every look at the host in `findOnHost`.
import { AsyncLocalStorage } from "node:async_hooks";
import { lstatSync, readlinkSync, realpathSync } from "node:fs";
import { dirname, join, relative } from "node:path";

/** As in Linux. */
const MAX_LINKS = 40;

const boundary = new AsyncLocalStorage<string>();

/** Runs `work` on an untrusted project, which is given its folder's real path. Nothing may write there meanwhile. */
export function confineTo<T>(folder: string, work: (real: string) => T): T {
  const real = realpathSync(folder);
  return boundary.run(real, work, real);
}

/** The folder that the project may not leave. It is undefined for a project that the user trusts. */
export function findBoundary(): string | undefined {
  return boundary.getStore();
}

/** The environment variables that the project may use. */
export function readShell(): Map<string, string> {
  return new Map(
    Object.entries(findBoundary() ? {} : process.env).map(([name, value]) => [name, value ?? ""]),
  );
}

function readLink(path: string): string | undefined {
  try {
    return lstatSync(path).isSymbolicLink() ? readlinkSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Whether the project may use an absolute path. Links are followed a name at a time, and never outside, so that the
 * answer cannot depend on what the host has there.
 */
export function isInBounds(path: string): boolean {
  const folder = findBoundary();
  if (folder === undefined || path === "/dev/null") return true;
  if (!`${path}/`.startsWith(`${folder}/`)) return false;
  const pending = path.slice(folder.length).split("/").reverse();
  let [at, links] = [folder, 0];
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    if (name === ".." && at === folder) return false;
    at = join(at, name);
    const target = readLink(at);
    if (target === undefined) continue;
    // A target that is not UTF-8 would lead the kernel to another file than this walk.
    if (target.startsWith("/") || target.includes("\uFFFD") || ++links > MAX_LINKS) return false;
    at = dirname(at);
    pending.push(...target.split("/").reverse());
  }
  return true;
}

/** `shown` is the path as the project wrote it, which tells nothing of the host. */
export function describeOutOfBounds(shown: string): string {
  return `${shown} leads out of the config image, which is all that a launch may read. Put the file in that image, and name it by a relative path.`;
}

/** A path as an untrusted project knows it, or undefined for a trusted project. */
export function showWithinBoundary(path: string): string | undefined {
  const folder = findBoundary();
  return folder && (relative(folder, path) || "The config image");
}
