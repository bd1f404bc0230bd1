import { spawn } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { MultiverseError } from "../../protocol/errors.ts";
import { findCache } from "./folders.ts";
import { refusePath } from "./refuse-path.ts";
import type { Task } from "./task.ts";
import { processTools, requireTools } from "./tools.ts";

/** The status with which flock is to say that another process has the lock. */
const BUSY = 99;

/**
 * Runs `work` under a named lock, which excludes every process that shares the cache. A child process holds
 * the kernel's lock until its stdin closes, so the lock is released even when this process is killed.
 */
export async function withLock<T>(name: string, task: Task, work: () => Promise<T>): Promise<T> {
  task.signal?.throwIfAborted();
  const path = join(makeCacheFolder("locks"), name);
  // The child is detached, so that Ctrl-C cannot take the lock away from work that is still winding down.
  const holder = spawn("flock", ["--no-fork", path, "sh", "-c", "echo; exec cat"], { detached: true });
  const waiting = setTimeout(() => task.progress({ label: "Waiting for other work on the cache" }), 1000);
  let stop = (): void => {};
  try {
    await new Promise((resolve, reject) => {
      let log = "";
      const fail = (cause: string): void =>
        reject(new MultiverseError("setup", `Cannot lock ${path}: ${cause}`));
      stop = () => reject(task.signal?.reason);
      task.signal?.addEventListener("abort", stop);
      holder.stdout.once("data", resolve);
      holder.stderr.on("data", (text) => {
        log += text;
      });
      holder.on("error", () => fail("flock is missing. Install the util-linux package."));
      holder.on("close", () => fail(`${log.trim()}. Set MULTIVERSE_CACHE to a local folder of your own.`));
    });
    clearTimeout(waiting);
    return await work();
  } finally {
    clearTimeout(waiting);
    task.signal?.removeEventListener("abort", stop);
    holder.kill();
  }
}

/** Creates a folder within the cache if it is missing, and returns its path. */
export function makeCacheFolder(...names: string[]): string {
  const folder = join(findCache(), ...names);
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new MultiverseError(
      "setup",
      `Cannot write to the cache (${(error as Error).message}). Set MULTIVERSE_CACHE to a folder of your own.`,
    );
  }
  return folder;
}

/** Runs `work` under a lock on a folder, and gives true. If another process has that lock, it gives false at once. */
export async function withFreeLock(folder: string, work: () => Promise<void>): Promise<boolean> {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    refusePath("write", folder, error);
  }
  requireTools(processTools);
  const words = ["--nonblock", "--no-fork", "-E", `${BUSY}`, folder, "sh", "-c", "echo; exec cat"];
  const holder = spawn("flock", words, { detached: true });
  try {
    const status = await new Promise((resolve) => {
      holder.stdout.once("data", () => resolve(0));
      holder.on("close", resolve);
    });
    if (status === BUSY) return false;
    if (status !== 0)
      throw new MultiverseError("setup", `Cannot lock ${folder}. It must be on a local disk.`);
    await work();
    return true;
  } finally {
    holder.kill();
  }
}
