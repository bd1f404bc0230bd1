import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { OpenFleet } from "../explore/fleet.ts";
import { makeCacheFolder } from "../host/lock.ts";
import type { Engine } from "../replay/travel.ts";
import { offerBase } from "./base.ts";
import { leadFleet } from "./fleet.ts";
import type { QueueOptions } from "./member.ts";

/** Gives the way to put a queue's workers to work on the histories of this engine. */
export function useQueue(engine: Engine, options: QueueOptions): OpenFleet {
  return async (moment, warn, task) => {
    const path = join(makeCacheFolder("scratch"), `base-${randomUUID()}`);
    const remove = (): Promise<void> => rm(path, { force: true });
    try {
      const fleet = await leadFleet(options, await offerBase(engine, moment, path, task), warn, task);
      return { ...fleet, close: () => fleet.close().finally(remove) };
    } catch (error) {
      await remove();
      throw error;
    }
  };
}
