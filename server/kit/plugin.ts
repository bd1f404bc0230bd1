import { findBlob, remember, storeBlob } from "../host/cache.ts";
import type { Task } from "../host/task.ts";
import { compile, nameShipped, readPrograms, readShipped } from "./programs.ts";

/** Gives the path of the emulator's compiled plugin. Unlike the kit, it is always that of the running release. */
export async function loadPlugin(task: Task): Promise<string> {
  const [, , plugin] = readPrograms();
  const make = async (): Promise<string> => storeBlob(readShipped(plugin) ?? (await compile(plugin, task)));
  const key = ["plugin", 1, nameShipped(plugin)];
  return findBlob(await remember({ key, files: (digest) => [findBlob(digest)], make }, task));
}
